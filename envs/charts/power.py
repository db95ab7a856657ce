"""The power that a schedule draws over time. The area under it is the energy."""

import numpy as np

from envs.checker import Plan


def power_curve(plan: Plan) -> tuple[np.ndarray, np.ndarray]:
    """The moments at which the power changes, and the power from each of them on."""
    spans = [(m.first.leave, m.first.leave + m.carry, plan.instance.transport.power) for m in plan.moves]
    for machine, visits in plan.visits.items():
        power = plan.machines[machine].power
        if visits:
            spans.append((0.0 if plan.instance.idle_from == "zero" else visits[0].begin, visits[-1].leave, power.idle))
        for visit in visits:
            spans.append((visit.main.end, visit.leave, power.blocked - power.idle))
            for start, work, drawn in (
                (visit.begin, visit.setup, power.setup),
                (visit.main.start, visit.time, power.processing),
            ):
                end = plan.calendars[machine].finish(start, work)
                spans.append((start, end, drawn - power.idle))
                paused = plan.calendars[machine].between(start, end)
                spans += [(down, up, power.idle - drawn) for down, up in paused if start <= down and up <= end]
    starts, ends, levels = np.array(spans).T
    moments, place = np.unique(np.concatenate([starts, ends]).round(9), return_inverse=True)
    return moments, np.bincount(place, np.concatenate([levels, -levels])).cumsum()
