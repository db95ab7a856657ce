"""Adding to an episode while it runs, as a live shop needs. All of it works on row 0."""

import numpy as np

from envs.kernel import entry
from envs.sim.events import reveal, unsettle
from envs.sim.measures import measure_job
from envs.sim.records import Shop, episode
from envs.sim.simulator import Simulator, widened
from envs.sim.timing import settle


@entry
def _measure(batch: Shop, first_new_job: int) -> None:
    shop = episode(batch, 0)
    for j in range(first_new_job, shop.state.n_jobs):
        measure_job(shop, j)


@entry
def _reveal(batch: Shop, quiet_until: float) -> None:
    reveal(episode(batch, 0), quiet_until)


@entry
def retime(batch: Shop) -> None:
    shop = episode(batch, 0)
    unsettle(shop)
    settle(shop, shop.state.open)


def _put(simulator: Simulator, name: str, start: int, values: np.ndarray) -> None:
    rows = widened(getattr(simulator.batch, name), start + len(values))
    rows[0, start : start + len(values)] = values
    simulator.batch = simulator.batch._replace(**{name: rows})


def add_jobs(simulator: Simulator, new: Shop) -> None:
    """`new` is packed from the same machines, with the new jobs alone."""
    state = simulator.state[0]
    n_jobs, n_ops, arrived = int(state["n_jobs"]), int(state["n_ops"]), int(state["arrived"])
    n_options = int(simulator.batch.ops[0, n_ops - 1]["stop_option"]) if n_ops else 0
    for table, columns, shift in (
        (new.jobs, "first stop next", n_ops),
        (new.jobs, "leader", n_jobs),
        (new.ops, "job", n_jobs),
        (new.ops, "first_option stop_option", n_options),
        (new.ops, "mate follow head", n_ops),
    ):
        for column in columns.split():
            table[column][table[column] >= 0] += shift
    for name, start in (("jobs", n_jobs), ("active", n_jobs), ("ops", n_ops), ("log", n_ops), ("options", n_options)):
        _put(simulator, name, start, getattr(new, name))
    coming = np.append(simulator.batch.arrivals[0, arrived:n_jobs], new.arrivals + n_jobs)
    _put(simulator, "arrivals", arrived, coming[simulator.batch.jobs[0]["release"][coming].argsort(kind="stable")])
    room = (int(state["n_active"]) + len(coming)) * len(new.machines)
    simulator.batch = simulator.batch._replace(offers=widened(simulator.batch.offers, room))
    state["n_jobs"], state["n_ops"] = n_jobs + len(new.jobs), n_ops + len(new.ops)
    _measure(simulator.batch, n_jobs)


def add_breakdown(simulator: Simulator, machine: int, start: float, duration: float) -> None:
    """It starts now, but for rounding."""
    state, kind = simulator.state[0], simulator.batch.breakdowns.dtype
    coming = simulator.batch.breakdowns[0, state["broken"] : state["n_breakdowns"]]
    _put(
        simulator,
        "breakdowns",
        state["broken"],
        np.append(np.array([(start, duration, machine)], kind), coming),
    )
    state["n_breakdowns"] += 1
    catch_up(simulator, float(state["now"]))


def catch_up(simulator: Simulator, quiet_until: float) -> None:
    """With the arrivals and closures that have come by now. Nothing will be committed before `quiet_until`."""
    _reveal(simulator.batch, float(quiet_until))


def setup_tables(simulator: Simulator, n_jobs: int) -> np.ndarray:
    """[machine, 1 + from, to], with room for `n_jobs`. Row 0 holds the first setups."""
    state = simulator.state[0]
    machines, stride = int(state["n_machines"]), int(state["setup_stride"])
    tables = simulator.batch.setups[0, : machines * (stride + 1) * stride].reshape(machines, stride + 1, stride)
    if n_jobs > stride:
        more = n_jobs * 5 // 4 - stride
        tables = np.pad(tables, ((0, 0), (0, more), (0, more)))
        simulator.batch, state["setup_stride"] = simulator.batch._replace(setups=tables.reshape(1, -1)), stride + more
        starts = np.arange(machines) * tables[0].size
        simulator.batch.machines["first_setups"][0], simulator.batch.machines["setups"][0] = (
            starts,
            starts + stride + more,
        )
    return tables
