"""Objectives as CP-SAT terms. Each is at least the true value, and equals it when minimised."""

from typing import Any, NamedTuple

from envs.model.parts import Machine
from marl.solvers.exact.model import ShopModel


class Term(NamedTuple):
    """An objective is `base` plus `count` steps."""

    count: Any
    step: float
    base: float = 0.0
    whole: bool = True
    """Whether its weights or powers went into the model without rounding."""


def _job_ends(model: ShopModel) -> list[Any]:
    return [model.visit_of[j, len(job.operations) - 1].end for j, job in enumerate(model.instance.jobs)]


def makespan(model: ShopModel) -> Term:
    last = model.moment()
    model.cp.add_max_equality(last, _job_ends(model))
    for machine, queue in model.queues.items():
        model.cp.add(last >= sum(visit.times[machine] * visit.on[machine] for visit in queue))
    return Term(last, model.grid.times.size, model.grid.origin)


def tardiness(model: ShopModel) -> Term:
    terms, base, grid = [0 * model.moment()], 0.0, model.grid
    for job, end in zip(model.instance.jobs, _job_ends(model), strict=True):
        if job.due is not None:
            base += job.weight * max(0.0, grid.origin - job.due)
            model.cp.add((late := model.moment()) >= end - max(0, grid.moment(job.due)))
            terms.append(grid.weights.count(job.weight) * late)
    return Term(sum(terms), grid.times.size * grid.weights.size, base, grid.weights.whole)


def late_jobs(model: ShopModel, each: float) -> Term:
    terms = [0 * model.moment()]
    for job, end in zip(model.instance.jobs, _job_ends(model), strict=True):
        if job.due is not None:
            terms.append(late := model.cp.new_bool_var(""))
            model.cp.add(end <= model.grid.moment(job.due)).only_enforce_if(~late)
    return Term(sum(terms), each)


def energy(model: ShopModel) -> Term:
    grid = model.grid
    total = grid.powers.count(model.instance.transport.power) * sum(model.carries)
    total += sum(_machine_energy(model, machine) for machine in model.instance.machines)
    return Term(total, grid.times.size * grid.powers.size, whole=grid.powers.whole)


def _machine_energy(model: ShopModel, machine: Machine) -> Any:
    cp, rate, power, queue = model.cp, model.grid.powers.count, machine.power, model.queues[machine.id]
    on = model.moment() if model.instance.idle_from == "first_use" else 0
    off, idle, used, holds = model.moment(), model.moment(), cp.new_bool_var(""), []
    for visit in queue:
        chosen = visit.on[machine.id]
        cp.add_implication(chosen, used)
        cp.add(off >= visit.leave).only_enforce_if(chosen)
        cp.add(on <= visit.begin).only_enforce_if(chosen)
        if visit.blocks:
            holds.append(model.moment())
            cp.add(holds[-1] == visit.leave - visit.end).only_enforce_if(chosen)
            cp.add(holds[-1] == 0).only_enforce_if(~chosen)
    processing = sum(visit.times[machine.id] * visit.on[machine.id] for visit in queue)
    setup, blocked = sum(visit.setups.get(machine.id, 0) for visit in queue), sum(holds)
    cp.add(idle == off - on - processing - setup - blocked)
    busy = rate(power.processing) * processing + rate(power.setup) * setup + rate(power.blocked) * blocked
    return busy + rate(power.idle) * (idle + model.grid.lead_in * used)


TERMS = {"makespan": makespan, "tardiness": tardiness, "energy": energy}
