"""Scoring a network on generated instances that it never trains on. This picks the policy that a run keeps."""

import numpy as np

from envs.generators import VALIDATION
from envs.objectives import SIGNS, columns, weight_vector
from envs.sim.pack import pack
from marl.policy.network import Network
from marl.policy.play import play
from marl.training.settings import Settings


class Validation:
    """The same instances for every seed. Each is played for the first objective, and half of them for others too."""

    def __init__(self, settings: Settings) -> None:
        names, count = settings.shop.objectives, settings.train.validation_instances
        shops = [pack(instance) for instance in settings.shop.generator().series(count, 0, VALIDATION)]
        first, *others = [weight_vector([name], [1.0]) for name in names]
        others += [weight_vector(names, [1.0] * len(names))] if others else []
        self.names, self.count = names, count
        self.episodes = [(shop, first) for shop in shops]
        self.episodes += [(shop, others[i % len(others)]) for i, shop in enumerate(shops[: count // 2]) if others]

    def __call__(self, network: Network) -> dict[str, float]:
        """`validation/score` is the mean weighted objective: lower is better."""
        sight = play(network, self.episodes).sight
        score = (sight["weights"] * SIGNS * sight["estimates"] / sight["scales"]).sum(1).mean()
        first = np.mean(sight["estimates"][: self.count, columns(self.names)[0]])
        return {"validation/score": float(score), f"validation/{self.names[0]}": float(first)}
