"""What every kind of agent has in common."""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from envs.agents.candidates import Candidates
from envs.errors import InputError, shown, suggest
from envs.model.instance import Instance
from envs.observation.graph import Graph
from envs.observation.kinds import Room, View


class Role(NamedTuple):
    """An agent's place in a hierarchy."""

    name: str
    rules: Sequence[str]
    learner: str
    decoder: str
    period: int
    above_team: bool
    """Whether the agents under it act at once."""
    keenest_acts: bool
    view: View


class Agent:
    """The base of a kind of agent. In its turn, an agent keeps some of a decision's legal pairs for those after it.

    A subclass needs only `labels` and `actions`. The network scores the pairs that are left, and an action is as likely
    as its pairs together.
    """

    labels: Sequence[str] = ()
    """The name of each of its actions."""
    settles: ClassVar[tuple[str, ...]] = ()
    """Which of `("job", "machine")` its action leaves only one of; by default neither. A hierarchy must settle both."""
    entropy: ClassVar[float] = 0.0
    """What it adds to `method.entropy` for itself."""
    view: ClassVar[str | None] = None
    """What the hierarchy sees with it, in place of the view that the encoder reads."""
    head: ClassVar = "pairs"  # the form of its action, for which marl/policy/heads.py has a head
    at_once: ClassVar = False  # it is a team, whose members all act in one round
    lasts_a_period: ClassVar = False
    has_own_rewards: ClassVar = False  # its Preferences pay it, in place of the reward that the others share
    private: ClassVar = 0  # how many columns at the end of the shop's row only it sees

    def __init__(self, role: Role) -> None:
        self.name, self.learner, self.role = role.name, role.learner, role

    @property
    def scores_pairs(self) -> bool:
        return self.head in ("pairs", "members")

    def actions(self, candidates: Candidates) -> np.ndarray:
        """For each pair that is left, the number of the action that keeps it."""
        raise NotImplementedError("an agent needs the method `actions`")

    def feature(self, candidates: Candidates, name: str) -> np.ndarray:
        """For each pair that is left, the feature of its edge that has this name."""
        if name not in (names := self.role.view.edge.names or ()):
            raise InputError(f"unknown edge feature {shown(name)}; {suggest(name, names)}")
        return candidates.graph.edges[candidates.edge[candidates.left], names.index(name)]

    def count(self, room: Room) -> int:
        return len(self.labels)

    def names(self, candidates: Candidates, instance: Instance) -> dict[int, str]:
        return dict(enumerate(self.labels))

    def mask(self, candidates: Candidates) -> np.ndarray:
        # [graph, action]: true where legal.
        actions = self.actions(candidates)
        mask = np.zeros((len(candidates.graph.counts), actions.max() + 1), bool)
        mask[candidates.graphs, actions] = True
        return mask

    def has_turn(self, candidates: Candidates) -> bool:
        # In an environment, which has one graph. Without a turn, it takes its first legal action.
        return True

    def take(self, candidates: Candidates, actions: np.ndarray) -> None:
        candidates.keep(self.actions(candidates) == actions[candidates.graphs])

    def keeping(self, candidates: Candidates, wanted: np.ndarray) -> np.ndarray:
        # Like the mask, but only of the actions that leave one of the `wanted` pairs.
        mask, its = self.mask(candidates), wanted[candidates.left]
        keeps = np.zeros_like(mask)
        keeps[candidates.graphs[its], self.actions(candidates)[its]] = True
        return keeps & mask

    def following(self, candidates: Candidates, followed: np.ndarray) -> np.ndarray:
        # The actions that it prefers, among the right ones, when it follows the teacher.
        return self.keeping(candidates, followed)

    def seated(self, candidates: Candidates, values: np.ndarray, empty: int = -1) -> np.ndarray:
        # From a value for each row of its mask to [graph, seat]. Only a team has more than one seat.
        return values[:, None]

    def rows_of(self, seats: np.ndarray) -> np.ndarray:
        # The way back, for actions. `seats` begins with this agent's.
        return seats[:, 0]

    def move(self, candidates: Candidates, actions: np.ndarray) -> np.ndarray:
        # Of the last agent, once it has acted: what `ShopBatch.step` takes.
        return candidates.pairs

    def explores_alone(self, graph: Graph) -> np.ndarray | None:
        # [graph]: true where, in training, the agents under it act greedily and learn nothing.
        return None

    def reward_weights(self, weights: np.ndarray, graph: Graph) -> np.ndarray:
        """[decision, objective]: the weights in which it is paid. By default they are those that it is given."""
        return weights

    def passed_down(self, weights: np.ndarray, subgoal: np.ndarray, share: float) -> np.ndarray:
        # The weights that the agents under it are given.
        return weights
