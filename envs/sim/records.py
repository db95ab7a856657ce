"""The simulator's data: one record type for each thing on the shop floor. An index of -1 means none."""

from typing import Any, NamedTuple

import numpy as np

from envs.kernel import pasted
from envs.model.objectives import OBJECTIVES

WAIT, BLOCK, NO_WAIT, SAME_MACHINE = range(4)
LINKS = {"wait": WAIT, "block": BLOCK, "no_wait": NO_WAIT, "same_machine": SAME_MACHINE}
DONE, DECIDING, WAITING = range(3)


def record(floats: str = "", ints: str = "", vectors: str = "") -> np.dtype:
    fields: list[Any] = [(name, "f8", (len(OBJECTIVES),)) for name in vectors.split()]
    fields += [(name, "f8") for name in floats.split()] + [(name, "i4") for name in ints.split()]
    return np.dtype(fields, align=True)


STATE = record(
    # horizon: no decision later than this is made. first_finish: the earliest end on offer.
    # next_closure: the least of the machines' `closes`.
    # last_event: the latest decision, arrival, breakdown or closure. Only a live shop's clock also stops in between.
    # failed_until: the latest of the machines'.
    floats="now last_event horizon next_closure failed_until first_finish transport_power carried tardiness",
    ints="status n_jobs n_machines n_factories n_ops n_breakdowns n_active n_offers n_legal "
    "first_use has_transport setup_stride seed "
    # How far the arrivals, the breakdowns and the log have got; `open` is the first entry that may still move.
    "arrived broken n_log open committed decisions "
    # The operation that must be committed next, and the log entry at which its chain of tight links starts.
    "locked chain "
    # The finished jobs that a live shop has dropped. `committed` still counts their operations.
    "forgotten",
)
JOB = record(
    # begin, finish: the earliest among its offers. late: its share of STATE.tardiness.
    floats="release due weight late begin finish spare_energy",
    # Its operations are first..stop-1. Jobs that must share a factory keep it with their leader.
    # kind: its row and column in the tables of setups between jobs. Where only families count, a family is one kind.
    # number: its place in the instance, or among all the jobs that a live shop was ever told of.
    ints="first stop next leader factory kind number legal first_offer stop_offer",
)
OPERATION = record(
    # The `_left` sums run from this operation to the job's last. free: when its machine can go on.
    # lag: the least wait before it.
    floats="shortest work_left mean_left energy_left lag setup work carry begin setup_end start end leave free blocked",
    # follow: the next of its unit. head: the first of its unit, whose `waits` counts what the unit still needs.
    ints="job first_option stop_option link mate is_sub follow head waits next_mating "
    "option machine before begun started",
)
# away: the time to carry the job from this machine to any other, or -1 for the shop's table.
OPTION = record(floats="time away", ints="machine")
MACHINE = record(
    # queue: the work that waits for it, which only the rules that need it count.
    # closes, opens: its next closure, which pauses the work as a breakdown does once the clock gets there.
    # failed_until: up to then, a live shop keeps work away from it. Infinite if nobody knows how long the repair takes.
    floats="processing_power setup_power idle_power blocked_power down_until workload setup_total blocked_total queue "
    "closes opens failed_until",
    # first_setups, setups: where its tables start in Shop.setups.
    ints="factory first_setups setups first last last_job visits first_closure first_repeating stop_closure",
)
FACTORY = record(floats="workload", ints="n_jobs")
BREAKDOWN = record(floats="start duration", ints="machine")
# A machine has those that come once, in order, and then the first time of each that repeats.
CLOSURE = record(floats="start end duration every")
OFFER = record(floats="setup work carry arrival begin start end", ints="job op option mate_option machine")


class Shop(NamedTuple):
    """One episode's arrays. With a batch axis before each, it is a batch of episodes."""

    state: Any  # STATE
    jobs: np.ndarray  # JOB
    ops: np.ndarray  # OPERATION, job by job
    options: np.ndarray  # OPTION, operation by operation
    machines: np.ndarray  # MACHINE
    factories: np.ndarray  # FACTORY
    breakdowns: np.ndarray  # BREAKDOWN, by start
    transport: np.ndarray  # [from * n_machines + to]
    setups: np.ndarray  # [table + from * setup_stride + to] by kind, and first setups by job
    arrivals: np.ndarray  # jobs by release
    active: np.ndarray  # released jobs with operations to commit, by release
    log: np.ndarray  # operations as committed; a mated pair stands as its main one
    offers: np.ndarray  # OFFER, job by job
    closures: np.ndarray  # CLOSURE, machine by machine


TYPES = (STATE, JOB, OPERATION, OPTION, MACHINE, FACTORY, BREAKDOWN, "f8", "f8", "i4", "i4", "i4", OFFER, CLOSURE)


@pasted
def episode(batch: Shop, b: int) -> Shop:
    return Shop(
        batch.state[b, 0],
        batch.jobs[b],
        batch.ops[b],
        batch.options[b],
        batch.machines[b],
        batch.factories[b],
        batch.breakdowns[b],
        batch.transport[b],
        batch.setups[b],
        batch.arrivals[b],
        batch.active[b],
        batch.log[b],
        batch.offers[b],
        batch.closures[b],
    )
