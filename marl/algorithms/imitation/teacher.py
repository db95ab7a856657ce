"""The search as a teacher: it solves instances in hindsight, and its schedules are replayed through the legal pairs."""

from collections.abc import Sequence

import numpy as np

from envs.api.batch import ShopBatch
from envs.model.objectives import OBJECTIVES, SIGNS
from envs.rules.names import parse_rule
from envs.rules.play import play_rule
from envs.sim.records import Shop
from envs.sim.replay import final_values
from envs.sim.simulator import Simulator
from marl.algorithms.imitation.demonstrations import Demonstrations
from marl.algorithms.imitation.labels import PLAN, label_pairs
from marl.solvers.search.counted import improve
from marl.solvers.search.decoding import decode_whole
from marl.solvers.search.problem import Genome, as_problem, as_state

_FIRST_RULES = ("mwkr", "edd", "fifo", "spt+machine4")
# A move's cost grows with the instance, so a larger one gets the moves of this many operations.
_MOST_OPERATIONS = 500


def _by_rules(shop: Shop, rates: np.ndarray) -> Genome:
    simulator, values, found = Simulator(1), np.zeros(len(OBJECTIVES)), []
    for name in _FIRST_RULES:
        simulator.load(0, shop)
        play_rule(simulator.batch, 0, parse_rule(name))
        final_values(values, simulator.batch, 0)
        log, options = simulator.batch.log[0, : simulator.state["n_log"][0]], simulator.batch.ops[0]["option"]
        found.append((values @ rates, Genome(log[shop.ops["head"][log] == log], options[: len(shop.ops)].copy())))
    return min(found, key=lambda it: it[0])[1]


def planned(shop: Shop, weights: np.ndarray, scales: np.ndarray, moves: int, rng: np.random.Generator) -> np.ndarray:
    """[operation] PLAN: the search's schedule after so many moves from the best of a few rules."""
    problem = as_problem(shop)
    genome = improve(problem, _by_rules(shop, SIGNS * weights / scales), weights, scales, moves, rng)
    times, plan = decode_whole(problem, as_state(problem, genome)).ops, np.zeros(len(shop.ops), PLAN)
    for name in ("begin", "end", "machine"):
        plan[name] = times[name]
    plan["rank"][genome.order] = np.arange(len(genome.order))
    plan["rank"] = plan["rank"][shop.ops["head"]]
    return plan


def plan_all(batch: ShopBatch, shops: Sequence[Shop], moves: int, rng: np.random.Generator) -> list[np.ndarray]:
    """For the shops that the batch has just loaded, with so many moves for each operation."""
    return [
        planned(shop, it["weights"], it["scales"], moves * min(len(shop.ops), _MOST_OPERATIONS), rng)
        for shop, it in zip(shops, batch.stats, strict=True)
    ]


def replay(batch: ShopBatch, plans: Sequence[np.ndarray]) -> Demonstrations:
    """Play the batch's fresh episodes to their ends, each as near to its plan as the legal pairs allow."""
    padded, parts, shop = np.zeros((batch.size, max(map(len, plans))), PLAN), [], batch.simulator.batch
    for row, plan in zip(padded, plans, strict=False):
        row[: len(plan)] = plan
    scratch = np.zeros(shop.machines.shape[1], np.int64)
    while len(rows := np.flatnonzero(batch.deciding)):
        graph = batch.observe()
        labels, taken = np.zeros(len(graph.pairs), np.int8), np.zeros(len(rows), np.int64)
        label_pairs(labels, taken, graph.counts, shop, batch.cache.shown_offers, padded, rows, scratch)
        parts.append(Demonstrations(graph, labels))
        batch.step(taken)
    return Demonstrations.join(parts)
