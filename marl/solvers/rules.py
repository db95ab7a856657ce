"""Schedules from dispatching rules."""

from collections.abc import Sequence

import numpy as np

from envs.model.instance import Instance
from envs.model.objectives import OBJECTIVES
from envs.model.schedule import Schedule
from envs.rules.names import parse_rule
from envs.rules.queues import play_whole
from envs.sim.pack import pack
from envs.sim.replay import final_values
from envs.sim.simulator import Simulator
from marl.solvers.request import Request


def by_rule(request: Request, name: str) -> list[Schedule]:
    simulator, packed, rule = Simulator(1), pack(request.instance), parse_rule(name)
    schedules: list[Schedule] = []
    for sample in range(request.samples or 1):
        simulator.load(0, packed, request.seed + sample)
        play_whole(simulator.batch, 0, rule)
        schedules = request.keep_best([*schedules, request.scored(simulator.tasks(0, request.instance))])
        if request.spent():
            break
    return schedules


def rule_values(instance: Instance, names: Sequence[str]) -> np.ndarray:
    """[rule, objective]: all five objectives of each rule's schedule."""
    simulator, packed, values = Simulator(1), pack(instance), np.empty((len(names), len(OBJECTIVES)))
    for name, row in zip(names, values, strict=True):
        simulator.load(0, packed)
        play_whole(simulator.batch, 0, parse_rule(name))
        final_values(row, simulator.batch, 0)
    return values
