"""A front by the epsilon-constraint method.

Each point that is found splits the zones that hold it into zones in which one objective must be better. The largest
zone is searched next, so a front that runs out of time is still spread. It is complete when every zone is empty.
"""

import math

import numpy as np

from envs.model.schedule import Schedule
from marl.solvers.exact.session import Session

Zone = tuple[float, ...]
"""An upper bound on each objective, not to be reached."""
_FIRST_SHARE = 1 / 12


def search_front(session: Session, hint: Schedule | None) -> bool:
    """True if the front is proven complete."""
    n, share = len(session.terms), session.seconds_left * _FIRST_SHARE
    everywhere = (math.inf,) * n
    # For each zone, how often it has been searched in vain.
    zones: dict[Zone, int] = {everywhere: 0}
    points: list[tuple[int, ...]] = []
    for weights in np.eye(n, dtype=int).tolist():
        answer = session.minimise(weights, everywhere, 2 * share, hint)
        if answer.point:
            points.append(answer.point)
            zones = _split(zones, answer.point)
    while zones and session.seconds_left > 0.02:
        known = np.array(points or [(1,) * n], float)
        spans = np.maximum(np.ptp(known, axis=0), 0.01 * known.max(0) + 1)
        zone = max(zones, key=lambda zone: (-zones[zone], _size(zone, known, spans)))
        # Any weights above 0 make the optimum non-dominated; these aim at the middle of the front.
        weights = np.ceil(spans.max() / spans).tolist()
        answer = session.minimise(weights, zone, share * 2 ** zones[zone], session.latest or hint)
        if answer.point:
            points.append(answer.point)
            zones = _split(zones, answer.point)
        elif answer.proven:
            del zones[zone]
        else:
            zones[zone] += 1
    return not zones


def _split(zones: dict[Zone, int], point: tuple[int, ...]) -> dict[Zone, int]:
    def holds(zone: Zone) -> bool:
        return all(value < bound for value, bound in zip(point, zone, strict=True))

    kept = {zone: tries for zone, tries in zones.items() if not holds(zone)}
    parts = {(*zone[:k], value, *zone[k + 1 :]) for zone in zones if holds(zone) for k, value in enumerate(point)}
    for part in sorted(parts):
        inside = (all(a <= b for a, b in zip(part, other, strict=True)) for other in (*kept, *parts) if other != part)
        if min(part) > 0 and not any(inside):
            kept[part] = 0
    return kept


def _size(zone: Zone, known: np.ndarray, spans: np.ndarray) -> float:
    """The volume of the gap: from the zone's corner down to the next known value of each objective."""
    corner = np.minimum(zone, known.max(0) + 0.05 * spans)
    floor = np.where(known < corner, known, -np.inf).max(0)
    return float(np.prod(np.where(np.isfinite(floor), (corner - floor) / spans, 0.05)))
