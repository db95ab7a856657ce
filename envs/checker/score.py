"""The objectives, worked out from a schedule's times."""

from collections.abc import Iterator
from statistics import fmean, pstdev

from envs.checker.plan import Plan
from envs.model.tolerance import slack


def score(plan: Plan) -> dict[str, float]:
    workload = {machine: sum(visit.time for visit in visits) for machine, visits in plan.visits.items()}
    last_leave = {machine: visits[-1].leave if visits else 0.0 for machine, visits in plan.visits.items()}
    ends = [(job, plan.routes[job.id][-1].end) for job in plan.instance.jobs]
    return {
        "makespan": max(task.end for route in plan.routes.values() for task in route),
        "tardiness": float(
            sum(
                job.weight * max(0.0, plan.routes[job.id][-1].end - job.due)
                for job in plan.instance.jobs
                if job.due is not None
            )
        ),
        "energy": _energy(plan),
        "utilization": fmean(workload[m] / leave if leave > 0 else 0.0 for m, leave in last_leave.items()),
        "workload_std": float(pstdev(workload.values())),
        "flow_time": float(sum(end - job.release for job, end in ends)),
        "late_jobs": float(sum(job.due is not None and end > job.due + slack(end) for job, end in ends)),
    }


def energy_by_kind(plan: Plan) -> dict[str, float]:
    used = zip(("processing", "setup", "blocked", "idle"), zip(*_drawn(plan), strict=True), strict=True)
    return {kind: sum(its) for kind, its in used} | {"transport": _carrying(plan)}


def _energy(plan: Plan) -> float:
    total = _carrying(plan)
    for processing, setup, blocked, idle in _drawn(plan):
        total += processing + setup + blocked + idle
    return total


def _carrying(plan: Plan) -> float:
    return plan.instance.transport.power * sum(move.carry for move in plan.moves)


def _drawn(plan: Plan) -> Iterator[tuple[float, float, float, float]]:
    for machine, visits in plan.visits.items():
        if visits:
            power = plan.machines[machine].power
            processing = sum(visit.time for visit in visits)
            setup = sum(visit.setup for visit in visits)
            blocked = sum(visit.leave - visit.main.end for visit in visits)
            switched_on = 0.0 if plan.instance.idle_from == "zero" else visits[0].begin
            idle = max(0.0, visits[-1].leave - switched_on - processing - setup - blocked)
            yield power.processing * processing, power.setup * setup, power.blocked * blocked, power.idle * idle
