"""An objective agent that steers: it alone sees what the user wants, and sets the weights that the others serve."""

import numpy as np

from envs.agents.candidates import Candidates
from envs.agents.objective import Bound, ObjectiveAgent, Preferences
from envs.model.objectives import ENERGY, MAKESPAN, OBJECTIVES, SIGNS, TARDINESS, UTILIZATION
from envs.observation.cache import FeatureCache
from envs.observation.graph import Graph

# The agent's action for the user's own weights. Those before it favour the main objective, and those after it the rest.
USERS_MIX = 2
# The columns that end a graph's shop row: the user's weights, whether there is a limit, and the slack under it.
PRIVATE = len(OBJECTIVES) + 2
_USERS_WEIGHTS, HAS_LIMIT = slice(-PRIVATE, -2), -2
# A miss costs so much, and so much more for each scale of overrun. The most that energy can gain is about 0.3.
_MISS, _OVERRUN = 0.4, 2.0
# The slack that the agent sees is in these shares of the limit, since the objective's scale counts jobs yet to come.
_SLACK_UNIT, _MOST_SLACK = 0.25, 4.0


def mixes(weights: np.ndarray, main: int) -> np.ndarray:
    """[action, objective]: from all the weight on the main objective, through `weights`, to none."""
    alone = np.eye(len(OBJECTIVES))[main]
    rest = weights * (1 - alone)
    rest = rest / rest.sum() if rest.any() else alone
    return np.array([alone, (alone + weights) / 2, weights, (weights + rest) / 2, rest])


def _of_released_jobs(cache: FeatureCache, rows: np.ndarray) -> np.ndarray:
    """The estimates, less what they tell of jobs yet to come. That of utilization cannot be parted from it: NaN."""
    stats, seen, whole = cache.stats[rows, 0], cache.seen[rows, 0], cache.whole[rows, 0]
    known = stats["estimates"].copy()
    known[:, MAKESPAN], known[:, UTILIZATION] = stats["end"], np.nan
    known[:, TARDINESS] -= whole["tardiness"] - seen["tardiness"]
    known[:, ENERGY] -= whole["least_energy"] - seen["least_energy"]
    return known


class PrivatePreferences(Preferences):
    """The main objective is the limited one, or else the first that has any weight."""

    def __init__(self, size: int) -> None:
        self.mixes = np.zeros((size, len(OBJECTIVES), len(OBJECTIVES)))
        self.main, self.most = np.zeros(size, int), np.full(size, np.inf)

    def start(self, stats: np.ndarray, b: int, weights: np.ndarray, bound: Bound | None) -> None:
        self.main[b], self.most[b] = bound or ((weights > 0).argmax(), np.inf)
        self.mixes[b], stats["weights"][b], stats["subgoal"][b] = mixes(weights, self.main[b]), weights, USERS_MIX

    def follow(self, stats: np.ndarray, rows: np.ndarray, subgoal: np.ndarray) -> None:
        stats["subgoal"][rows], stats["weights"][rows] = subgoal, self.mixes[rows, subgoal]

    def shown(self, graph: Graph, cache: FeatureCache, rows: np.ndarray) -> Graph:
        limited = self.most[rows] < np.inf
        unit = _SLACK_UNIT * np.where(limited, abs(self.most[rows]) + 1e-6, 1)
        slack = np.arcsinh(self._slack(_of_released_jobs(cache, rows), rows) / unit).clip(-_MOST_SLACK, _MOST_SLACK)
        columns = graph.shop, self.mixes[rows, USERS_MIX], limited, np.where(limited, np.nan_to_num(slack), 0)
        return graph._replace(shop=np.column_stack(columns).astype(np.float32))

    def own_rewards(self, rewards: np.ndarray, stats: np.ndarray, rows: np.ndarray, ended: np.ndarray) -> np.ndarray:
        """In a limited objective the agent gains nothing, and loses for a miss at the end."""
        own, slack = rewards.copy(), self._slack(stats["estimates"][rows], rows)
        overrun = (-slack / stats["scales"][rows, self.main[rows]]).clip(min=0)
        limited = np.flatnonzero(self.most[rows] < np.inf)
        own[limited, self.main[rows[limited]]] = -(ended * (_MISS * (overrun > 0) + _OVERRUN * overrun))[limited]
        return own

    def _slack(self, estimates: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return self.most[rows] - (SIGNS * estimates)[np.arange(len(rows)), self.main[rows]]


class SteeringAgent(ObjectiveAgent):
    head, private, has_own_rewards, preferences = "mixes", PRIVATE, True, PrivatePreferences
    # It has so few decisions that, with only `method.entropy`, it settles on one mix within minutes.
    entropy = 0.05

    def mask(self, candidates: Candidates) -> np.ndarray:
        """With one objective, all mixes are the same."""
        several = candidates.graph.shop[:, _USERS_WEIGHTS].max(1, keepdims=True) < 1
        return self.held(candidates) | (self.is_due(candidates) & several)

    def take(self, candidates: Candidates, actions: np.ndarray) -> None:
        """A mix reaches the agents under it as their weights, from the next decision on."""
        candidates.subgoal, candidates.goal = actions, 0 * actions

    def explores_alone(self, graph: Graph) -> np.ndarray | None:
        """Under a limit, or it would learn to leave room for the others' chance."""
        return None if self.role.above_team else graph.shop[:, HAS_LIMIT] > 0

    def reward_weights(self, weights: np.ndarray, graph: Graph) -> np.ndarray:
        return graph.shop[:, _USERS_WEIGHTS]

    def passed_down(self, weights: np.ndarray, subgoal: np.ndarray, share: float) -> np.ndarray:
        return weights
