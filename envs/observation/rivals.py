"""Which jobs a decision is among: the one that can begin first, and those that compete with it for machines.

Jobs that share no machine can be scheduled in either order to the same effect. A choice between them would teach
nothing, and agents would learn to put off whichever brings bad news.
"""

import numpy as np

from envs.kernel import inlined, kernel
from envs.observation.notes import Notes
from envs.observation.shortlist import shortlist_offers
from envs.sim.records import Shop


@inlined
def _join(shop: Shop, notes: Notes, j: int) -> None:
    notes.jobs[j].legal = True
    for i in range(shop.jobs[j].first_offer, shop.jobs[j].stop_offer):
        notes.machines[shop.offers[i].machine].contested |= notes.offers[i].keep


@inlined
def _competes(shop: Shop, notes: Notes, j: int) -> bool:
    for i in range(shop.jobs[j].first_offer, shop.jobs[j].stop_offer):
        if notes.offers[i].keep and notes.machines[shop.offers[i].machine].contested:
            return True
    return False


@kernel
def find_rivals(shop: Shop, notes: Notes, shown: np.ndarray) -> None:
    """Set each shown job's `legal` note, and shortlist its offers."""
    for note in notes.machines[: shop.state.n_machines]:
        note.contested = False
    first = -1
    for j in shown:
        notes.jobs[j].legal = False
        shortlist_offers(shop, notes, j, shop.jobs[j].legal)
        if shop.jobs[j].legal and (first < 0 or shop.jobs[j].begin < shop.jobs[first].begin):
            first = j
    _join(shop, notes, first)
    grown = True
    while grown:
        grown = False
        for j in shown:
            if shop.jobs[j].legal and not notes.jobs[j].legal and _competes(shop, notes, j):
                _join(shop, notes, j)
                grown = True
    for j in shown:
        if shop.jobs[j].legal and not notes.jobs[j].legal:
            shortlist_offers(shop, notes, j, notes.jobs[j].legal)
