"""A dispatcher in a plant where nothing keeps to the plan. SHOPMARL_PLANTS=3000 draws that many."""

import os
from collections import Counter

import numpy as np

from envs.errors import InputError
from envs.generators import generate
from envs.sim.units import units
from tests.mixes import mix
from tests.networks import untrained
from tests.plant import Plant

PLANTS = int(os.environ.get("SHOPMARL_PLANTS", 150))
KINDS = ("cancel", "cancel in a setup", "amend", "new family", "overrun", "late report", "restart")
KINDS += ("repair early", "repair late", "repair unknown", "taken back", "moved")


def draw(seed):
    if seed % 25 == 0:
        return generate(["blocking:stages=3", "dual:stages=3", "flexible"][seed // 25 % 3], seed, 6)
    return mix(seed, breakdowns=False, most_jobs=9, calendars=seed % 3 > 0)


def test_what_it_ordered_passes_the_checker_whatever_happens(monkeypatch):
    monkeypatch.setattr("marl.solvers.live.dispatcher._FORGET_AT", 1)
    deciders = [{"method": name} for name in ("edd", "atc", "random", "spt+machine4", "cr2", "mwkr")]
    deciders += [{"policy": untrained()}, {"policy": untrained("hierarchy=machines")}]
    seen = Counter()
    for seed in range(PLANTS):
        instance = draw(seed)
        try:
            units(instance, any_setups="setups" in instance.constraints())
        except InputError:
            continue
        plant = Plant(instance, np.random.default_rng(seed), deciders)
        try:
            plant.run()
            plant.judge()
        except BaseException as error:
            error.add_note(f"seed {seed}")
            raise
        seen += plant.seen
    assert {kind: seen[kind] for kind in KINDS if seen[kind] < 5} == {}
