"""The objectives, worked out from a schedule's times."""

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
        "energy": sum(energy_by_kind(plan).values()),
        "utilization": fmean(workload[m] / leave if leave > 0 else 0.0 for m, leave in last_leave.items()),
        "workload_std": float(pstdev(workload.values())),
        "flow_time": float(sum(end - job.release for job, end in ends)),
        "late_jobs": float(sum(job.due is not None and end > job.due + slack(end) for job, end in ends)),
    }


def energy_by_kind(plan: Plan) -> dict[str, float]:
    used = dict.fromkeys(("processing", "setup", "blocked", "idle"), 0.0)
    for machine, visits in plan.visits.items():
        if visits:
            times = {
                "processing": sum(visit.time for visit in visits),
                "setup": sum(visit.setup for visit in visits),
                "blocked": sum(visit.leave - visit.main.end for visit in visits),
            }
            switched_on = 0.0 if plan.instance.idle_from == "zero" else visits[0].begin
            times["idle"] = max(0.0, visits[-1].leave - switched_on - sum(times.values()))
            for kind, time in times.items():
                used[kind] += getattr(plan.machines[machine].power, kind) * time
    return used | {"transport": plan.instance.transport.power * sum(move.carry for move in plan.moves)}
