"""How a job stands to its due date and to the bottleneck. Until they have met, mated jobs stand as one."""

import math

from envs.kernel import inlined, kernel
from envs.observation.notes import Notes
from envs.sim.records import Shop

# In mean operation times: the most that a mate with time to spare, or with no due date, adds to a job's slack.
_MOST_RELIEF = 8


@inlined
def _own(shop: Shop, notes: Notes, j: int) -> tuple[float, float, float, float]:
    """Its slack, and its work before, at and after the bottleneck. Work done since `share_out` comes off the front."""
    note = notes.jobs[j]
    left = max(note.expected, 0.0)
    after = min(note.after_neck, left)
    at = min(note.at_neck, left - after)
    return min(shop.jobs[j].due, 1e15) - note.end, left - after - at, at, after


@kernel
def weigh_urgency(shop: Shop, notes: Notes, j: int) -> None:
    note, mating, other = notes.jobs[j], shop.ops[shop.jobs[j].next].next_mating, j
    if mating >= 0 and shop.jobs[shop.ops[shop.ops[mating].mate].job].release <= shop.state.now:
        other = shop.ops[shop.ops[mating].mate].job
    mine, its = _own(shop, notes, j), _own(shop, notes, other)
    note.slack = min((mine[0] + its[0]) / 2, min(mine[0], its[0]) + _MOST_RELIEF * notes.sight.time_unit)
    note.head, note.neck, note.tail = (mine[1] + its[1]) / 2, (mine[2] + its[2]) / 2, (mine[3] + its[3]) / 2
    # The critical ratio and the weighted shortest time, in logarithms: a long job needs more slack than a short one.
    work = note.head + note.neck + note.tail + notes.sight.time_unit
    note.leisure = 2 * math.log(max(note.slack, 0.0) / work + 0.5) + math.log(work / max(shop.jobs[j].weight, 1e-9))
