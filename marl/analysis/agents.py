"""What each agent does: the loss when a rule takes its place, and the objectives that the objective agent sets."""

import copy
from collections.abc import Sequence
from functools import partial
from itertools import chain

import numpy as np
import torch
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from torch import Tensor, nn

from envs.agents.base import Agent
from envs.agents.hierarchy import AgentSpec, Hierarchy
from envs.agents.steering import USERS_MIX, mixes
from envs.api.batch import ShopBatch
from envs.charts.gantt import gantt
from envs.model.instance import Instance
from envs.model.objectives import OBJECTIVES, SIGNS, weight_vector
from envs.model.schedule import Schedule
from envs.observation.graph import JOB_MARKS
from envs.sim.pack import pack
from marl.analysis.evaluation import Evaluation
from marl.analysis.tables import Table
from marl.policy.file import Policy
from marl.policy.network import Network
from marl.policy.play import decide, one_thread
from marl.policy.turns import Seen, Turn

_AGENTS = ("objective", "job", "factory", "machine")
_MOST_INSTANCES = 10
_COLOURS = ("#4c78a8", "#e45756", "#54a24b", "#eeca3b", "#b279a2")


def _job_rule(objectives: Sequence[str]) -> str:
    return "edd" if objectives[0] == "tardiness" else "mwkr"


class RuleInPlace(nn.Module):
    """In place of a head: the heaviest objective, a job rule's job, or the factory or machine that would end first."""

    def __init__(self, agent: Agent, batch: ShopBatch) -> None:
        super().__init__()
        self.agent, self.batch = agent, batch

    def forward(self, encoded: object, seen: Seen, turn: Turn) -> Tensor:
        if self.agent.name == "objective":
            return torch.eye(len(OBJECTIVES))[USERS_MIX] if self.agent.private else seen.shop[:, : len(OBJECTIVES)]
        left = turn.left.numpy()
        unmarked, ends = self.batch.observe().pairs[left, JOB_MARKS] == 0, self.batch.pairs()["end"][left]
        ranks = np.lexsort((ends, unmarked & (self.agent.name == "job"))).argsort()
        scores = np.full(turn.mask.shape, -len(ranks), np.float32)
        np.maximum.at(scores, (turn.owners.numpy(), turn.actions.numpy()), -ranks)
        return torch.as_tensor(scores)


def _even_weights(objectives: Sequence[str]) -> np.ndarray:
    return weight_vector(objectives, [1.0] * len(objectives))


def _cost(instances: list[Instance], objectives: Sequence[str], network: Network, replaced: str | None) -> float:
    """The mean weighted objective, in the instances' scales."""
    spec, weights = network.spec, _even_weights(objectives)
    marking = Hierarchy(agents=[AgentSpec(name="job", rules=[_job_rule(objectives)]), AgentSpec(name="machine")])
    batch = ShopBatch(len(instances), spec.view_name, marking, features=spec.features)
    batch.at_once, batch.preferences = spec.hierarchy.at_once, spec.batch(batch.size).preferences
    for b, instance in enumerate(instances):
        batch.load(b, instance, weights)
    if replaced:
        network, i = copy.deepcopy(network), spec.hierarchy.names.index(replaced)
        network.heads[i] = RuleInPlace(network.agents[i], batch)
    decide(network, batch)
    return float((batch.stats["estimates"] * SIGNS / batch.stats["scales"] @ weights).mean())


def losses(instances: list[Instance], objectives: Sequence[str], policy: Policy) -> dict[str, float]:
    """By agent: how far the weighted objective rises, in hundredths of its scale."""
    network = policy.network_for(_even_weights(objectives))
    hierarchy = network.spec.hierarchy
    names = [] if hierarchy.has_rules else [name for name in hierarchy.names if name in _AGENTS]
    whole = _cost(instances, objectives, network, None) if names else 0.0
    return {name: 100 * (_cost(instances, objectives, network, name) - whole) for name in names}


def replacements(evaluation: Evaluation) -> Table | None:
    work = partial(losses, evaluation.instances[:_MOST_INSTANCES], evaluation.objectives)
    runs, rows = [*chain(*evaluation.few_players.values())], []
    doing = f"{evaluation.shop}: replacing each agent by a rule"
    by_run = dict(zip(runs, evaluation.for_each_run(doing, work, runs), strict=True))
    for name, players in evaluation.few_players.items():
        if (found := [by_run[player] for player in players])[0]:
            rows.append(
                [name, *(f"{np.mean([it[a] for it in found]):+z.1f}" if a in found[0] else "-" for a in _AGENTS)]
            )
    header = ["method", "objective: the heaviest", f"job: {_job_rule(evaluation.objectives)}", "factory: ends first"]
    title = (
        f"{evaluation.shop}: the loss when a rule replaces one agent, in % of the objectives' scales at even weights"
    )
    return Table(title, [*header, "machine: ends first"], rows) if rows else None


def subgoals(network: Network, instance: Instance, weights: np.ndarray) -> tuple[Schedule, np.ndarray, np.ndarray]:
    """The greedy schedule, and each decision's time and subgoal."""
    batch, steps = network.spec.batch(1), []
    batch.load(0, pack(instance), weights)
    with torch.inference_mode(), one_thread():
        while batch.deciding.any():
            decision = network(batch.observe(), compute_values=False)
            steps.append((batch.simulator.state["now"][0], decision.subgoal[0]))
            batch.step(decision.pairs, decision.subgoal)
    times, chosen = np.array(steps).reshape(-1, 2).T
    return batch.schedule(0, instance), times, chosen.astype(int)


def steering(evaluation: Evaluation) -> tuple[str, Figure] | None:
    """Of the best method that has an objective agent, on the first instance."""
    weights, instance = _even_weights(evaluation.objectives), evaluation.instances[0]
    runs = [players[0] for players in evaluation.few_players.values()]
    runs = [run for run in runs if "objective" in run.policy.metadata.network.hierarchy.names]
    if not runs or len(evaluation.objectives) < 2:
        return None
    schedule, times, chosen = subgoals(runs[0].policy.network_for(weights), instance, weights)
    chart = (figure := gantt(instance, schedule)).axes[0]
    bottom, top = chart.get_ylim()
    height, spans = max(0.8, 0.04 * bottom), np.column_stack([times, np.diff(times, append=chart.get_xlim()[1])])
    for k in np.unique(chosen):
        chart.broken_barh(spans[chosen == k], (top - 1.1 * height, height), color=_COLOURS[k])
    chart.set_ylim(bottom, top - 1.2 * height)
    labels: Sequence[str] = OBJECTIVES
    if runs[0].policy.metadata.network.hierarchy.steering:
        main = int((weights > 0).argmax())
        labels = [f"{mix[main]:.0%} on {OBJECTIVES[main]}" for mix in mixes(weights, main)]
    handles = [Patch(color=_COLOURS[k], label=f"set: {labels[k]}") for k in np.unique(chosen)]
    figure.legend(handles=handles, loc="outside lower left", ncols=len(handles) or 1, frameon=False, fontsize=9)
    return runs[0].variant, figure
