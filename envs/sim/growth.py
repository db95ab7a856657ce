"""Changing an episode while it runs, as a live shop needs. All of it works on row 0."""

import numpy as np

from envs.kernel import entry
from envs.sim.commit import commit
from envs.sim.events import arrive, pause, reveal, unsettle
from envs.sim.measures import measure_job
from envs.sim.offers import make_offers
from envs.sim.records import Shop, episode, record
from envs.sim.simulator import Simulator, widened
from envs.sim.timing import settle, setup_time

# A commitment that was made before. after_gap: the work that its machine did just before it is no longer known.
ENTRY = record(floats="setup work begin setup_end start end", ints="op option mate_option begun started after_gap")


@entry
def _measure(batch: Shop, first_new_job: int) -> None:
    shop = episode(batch, 0)
    for j in range(first_new_job, shop.state.n_jobs):
        measure_job(shop, j)


@entry
def catch_up(batch: Shop, quiet_until: float) -> None:
    """With the arrivals and closures that have come by now. Nothing will be committed before `quiet_until`."""
    reveal(episode(batch, 0), quiet_until)


@entry
def break_down(batch: Shop, machine: int, down: float, up: float) -> None:
    """`down` is now, but for rounding."""
    shop = episode(batch, 0)
    shop.state.last_event = shop.state.now
    reveal(shop, shop.state.now)
    pause(shop, machine, down, up)


@entry
def restore(batch: Shop, arrived: int, entries: np.ndarray) -> None:
    """In a shop where nothing has happened yet, let so many jobs arrive and commit the entries again.

    A setup that has not begun, and work that has not started, take the time that the shop now gives for them.
    """
    shop = episode(batch, 0)
    for _ in range(arrived):
        arrive(shop)
    for made in entries:
        it, offer, option = shop.ops[made.op], shop.offers[0], shop.options[made.option]
        it.begin, it.setup_end, it.start, it.end = made.begin, made.setup_end, made.start, made.end
        it.begun, it.started = made.begun, made.started
        offer.op, offer.option, offer.mate_option = made.op, made.option, made.mate_option
        offer.machine, offer.setup, offer.work = option.machine, made.setup, made.work
        if not made.begun:
            offer.setup = setup_time(shop, option.machine, it.job)
        if not made.started:
            offer.work = option.time + (shop.options[made.mate_option].time if it.mate >= 0 else 0.0)
        shop.state.chain = shop.state.n_log
        commit(shop, 0)
        if made.after_gap:
            it.before = -1
    shop.state.locked, shop.state.chain = -1, shop.state.n_log
    settle(shop, 0)
    make_offers(shop)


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
    room = n_options + len(new.options)
    simulator.batch = simulator.batch._replace(offers=widened(simulator.batch.offers, room))
    state["n_jobs"], state["n_ops"] = n_jobs + len(new.jobs), n_ops + len(new.ops)
    _measure(simulator.batch, n_jobs)
