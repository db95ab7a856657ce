"""Schedules from dispatching rules."""

from collections.abc import Sequence

import numpy as np

from envs.batch import ShopBatch
from envs.instance import Instance
from envs.objectives import OBJECTIVES
from envs.rules import parse_rule, play_rule
from envs.schedule import Schedule
from envs.sim.pack import pack
from envs.sim.simulator import Simulator
from marl.solvers.request import Request


def by_rule(request: Request, name: str) -> list[Schedule]:
    simulator, packed, schedules = Simulator(1), pack(request.instance), []
    for sample in range(request.samples or 1):
        simulator.load(0, packed, request.seed + sample)
        play_rule(simulator.batch, 0, *parse_rule(name))
        schedules = request.keep_best([*schedules, request.scored(simulator.tasks(0, request.instance))])
    return schedules


def rule_values(instance: Instance, names: Sequence[str]) -> np.ndarray:
    """[rule, objective]: all five objectives of each rule's schedule."""
    batch, packed, values = ShopBatch(1), pack(instance), []
    for name in names:
        batch.load(0, packed, np.eye(len(OBJECTIVES))[0])
        play_rule(batch.simulator.batch, 0, *parse_rule(name))
        batch.refresh(0)
        values.append(batch.sight["estimates"][0].copy())
    return np.array(values)
