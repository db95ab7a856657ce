"""Scoring a network on generated instances that it never trains on. This picks the policy that a run keeps."""

import numpy as np

from envs.generators import VALIDATION
from envs.objectives import SIGNS, columns, weight_vector
from envs.sim.pack import pack
from marl.policy.network import Network
from marl.policy.play import play
from marl.training.settings import Settings


class Validation:
    """The same instances for every seed."""

    def __init__(self, settings: Settings) -> None:
        self.shop, count = settings.shop, settings.train.validation_instances
        self.shops = [pack(instance) for instance in self.shop.generator().series(count, 0, VALIDATION)]

    def __call__(self, network: Network, weight: float | None) -> dict[str, float]:
        """`validation/score` is the mean weighted objective: lower is better.

        A network for any weights plays each instance for the first objective, and a quarter of them for others too.
        """
        names = self.shop.objectives
        episodes = [(shop, self.shop.weights(1.0 if weight is None else weight)) for shop in self.shops]
        if weight is None and len(names) > 1:
            others = [weight_vector(names, [1.0] * len(names)), *(weight_vector([name], [1.0]) for name in names[1:])]
            episodes += [(shop, others[i % len(others)]) for i, shop in enumerate(self.shops[::4])]
        sight = play(network, episodes).sight
        score = (sight["weights"] * SIGNS * sight["estimates"] / sight["scales"]).sum(1).mean()
        first = np.mean(sight["estimates"][: len(self.shops), columns(names)[0]])
        return {"validation/score": float(score), f"validation/{names[0]}": float(first)}
