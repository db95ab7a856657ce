"""Which runs answer which question, on figures that are planted."""

from itertools import product

import numpy as np
import pytest

from envs.errors import InputError
from marl.analysis.differences import Metric, Sample
from marl.analysis.effects import interactions, main_effects, parts
from marl.analysis.factors import Design, controls_among, factors_of
from marl.analysis.runs import FinishedRun, name_variants
from marl.config.compose import compose
from marl.config.keys import flat
from marl.runs.inert import cannot_matter

CONFIG = {"shop": {"name": "flexible"}, "method": {"name": "mappo"}}


def design_of(means, keys, control=(), seeds=(0, 1, 2), chosen=()):
    """`means` has each method's makespan, by its levels of the keys."""
    runs = [
        FinishedRun(None, {"seed": 0, **dict(zip(keys, it, strict=True))}, CONFIG, [], None, record={"chosen": chosen})
        for it in means
    ]
    name_variants(runs)
    rng, design = (
        np.random.default_rng(0),
        Design(runs, factors_of(runs, controls_among(control, [it.settings for it in runs]))),
    )
    samples = {
        run.variant: Sample(mean + rng.normal(0, 0.001, (len(seeds), 8)), seeds)
        for run, mean in zip(runs, means.values(), strict=True)
    }
    return design, {Metric("makespan", 1, 0.01): samples}


def told(cells):
    return [(*cell[:3], round(cell.found.change, 3), cell.found.verdict) for cell in cells]


GRID = dict(zip(product(["flat", "full"], [0.1, 0.2]), [75, 90, 95, 100], strict=True))
KEYS = ["hierarchy.name", "method.clip"]


def test_each_level_is_set_against_the_default_and_averaged_over_the_other_factor():
    assert told(main_effects(*design_of(GRID, KEYS))) == [
        ("hierarchy", "flat", "full", round(165 / 195 - 1, 3), "better"),
        ("method.clip", "0.1", "0.2", round(170 / 190 - 1, 3), "better"),
    ]


def test_an_interaction_is_what_two_levels_do_beyond_their_sum():
    assert told(interactions(*design_of(GRID, KEYS))) == [
        ("hierarchy and method.clip", "flat and 0.1", "full and 0.2", -0.1, "better")
    ]
    assert told(interactions(*design_of(GRID | {("flat", 0.1): 85}, KEYS)))[0][3:] == (0, "equal")


def test_a_control_can_be_named():
    cells = main_effects(*design_of(GRID, KEYS, ["method.clip=1e-1", "hierarchy=flat"]))
    assert [(it.level, it.control, it.found.verdict) for it in cells] == [
        ("0.2", "0.1", "worse"),
        ("full", "flat", "worse"),
    ]


@pytest.mark.parametrize(
    ("word", "message"),
    [("hierarchy", "KEY=VALUE"), ("hierachy=flat", "did you mean .?hierarchy"), ("hierarchy=flot", "no run has")],
)
def test_a_wrong_control_is_refused(word, message):
    with pytest.raises(InputError, match=message):
        design_of(GRID, KEYS, [word])


def test_one_seed_settles_nothing_about_a_setting():
    assert {it.found.verdict for it in main_effects(*design_of(GRID, KEYS, seeds=(0,)))} == {"open"}


def test_a_method_that_brings_its_own_hierarchy_is_set_against_the_controls():
    means = {("mappo", "full"): 100, ("mappo", "flat"): 100, ("other", "own"): 110}
    cells = main_effects(*design_of(means, ["method.name", "hierarchy.name"], chosen=["method.name"]))
    assert told(cells) == [("method", "other", "mappo", 0.1, "worse"), ("hierarchy", "flat", "full", 0, "equal")]


@pytest.mark.parametrize(("has_factories", "asked"), [(False, []), (True, ["the factory agent"])])
def test_the_factory_agent_is_asked_about_only_where_there_are_factories(has_factories, asked):
    design = design_of({("job_factory_machine",): 1, ("job_machine",): 1}, ["hierarchy.name"])
    assert [it.factor for it in parts(*design, has_factories)] == asked


@pytest.mark.parametrize(
    ("shared", "swept", "inert"),
    [
        ([], ["hierarchy=full", "hierarchy=full_independent"], ["hierarchy.critics"]),
        (["method.baseline=both"], ["hierarchy=full", "hierarchy=full_independent"], []),
        (["shop.objectives=[makespan]"], ["hierarchy.period=1", "hierarchy.period=50"], ["hierarchy.period"]),
        ([], ["hierarchy.period=1", "hierarchy.period=50"], []),
    ],
)
def test_a_setting_that_cannot_matter_is_named(shared, swept, inert):
    runs = [flat(compose([*shared, word]).model_dump(mode="json")) for word in swept]
    assert [line.split()[0] for line in cannot_matter(runs)] == inert
