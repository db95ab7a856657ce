"""Tiny instances written in a line, and ways to play them."""

import numpy as np

from envs.agents.hierarchy import Hierarchy
from envs.api.batch import ShopBatch
from envs.checker import check_schedule
from envs.model.instance import Instance
from envs.model.schedule import Schedule
from envs.model.validation import build
from envs.observation.graph import PAIRS
from envs.rules.compiled import JOB_RULES, MACHINE_RULES
from envs.sim.pack import pack
from envs.sim.replay import replay
from envs.sim.simulator import Simulator

MAKESPAN = np.eye(5)[0]
RULES_AS_ACTIONS = Hierarchy(agents=[{"name": "job", "rules": JOB_RULES}, {"name": "machine", "rules": MACHINE_RULES}])


def op(then="wait", transport=None, **times):
    return {"times": times, "then": then, "transport": transport or {}}


def job(name, *operations, **keys):
    return {"id": name, "operations": list(operations), **keys}


def shop(*jobs, machines=None, **keys):
    """Machines are those that the jobs name; `machines` adds keys to them, or unused ones."""
    machines = {name: {} for it in jobs for step in it["operations"] for name in step["times"]} | (machines or {})
    listed = [{"id": name, **machines[name]} for name in sorted(machines)]
    return build(Instance, {"format": "shop/1", "machines": listed, "jobs": list(jobs), **keys})


def mating(main, sub):
    return [{"job": name, "operation": number} for name, number in (main, sub)]


def in_order(instance, priorities=None):
    """The simulator's schedule when earlier operations in the file go first, each on the machine that ends first."""
    simulator, values, packed = Simulator(2), np.empty(5), pack(instance)
    for row in range(2):
        simulator.load(row, packed)
    priorities = np.arange(instance.n_operations) if priorities is None else np.array(priorities)
    replay(values, simulator.batch, priorities.astype(float), np.full(len(priorities), -1, np.int32), 0.0)
    names = ("makespan", "tardiness", "energy", "utilization", "workload_std")
    schedule = Schedule(
        objectives=dict(zip(names, values.tolist(), strict=True)), operations=simulator.tasks(0, instance)
    )
    assert check_schedule(instance, schedule) == []
    return schedule


def times(schedule):
    """{"A1": (machine, setup_start, start, end, leave)}"""
    return {f"{t.job}{t.operation}": (t.machine, t.setup_start, t.start, t.end, t.leave) for t in schedule.operations}


def at_random(instance, rng, weights=MAKESPAN, **options):
    """A schedule from random legal pairs, with the simulator's own objectives, and the rewards."""
    batch, rewards = ShopBatch(1, **options), []
    batch.load(0, instance, weights)
    while batch.deciding[0]:
        graph = batch.observe()
        assert all(np.isfinite(array).all() for array in graph.arrays())
        rewards.append(batch.step(rng.integers(graph.counts[:, PAIRS]))[0])
        assert len(rewards) <= instance.n_operations
    return Schedule(objectives=batch.objectives(0), operations=batch.tasks(0, instance)), np.array(rewards)
