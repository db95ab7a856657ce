import math
from types import SimpleNamespace

import numpy as np
import pytest

from marl.analysis.answers import to_settle
from marl.analysis.differences import LOOKS, Metric, Sample, corrected, difference, estimate, seed_counts
from marl.analysis.effects import main_effects, open_methods
from marl.analysis.factors import Design, Factor

SCORE, MAKESPAN = Metric("score", -1, 0.01), Metric("makespan", 1, 0.01)


def seeded(values, first=0):
    return Sample(values := np.array(values, float), tuple(range(first, first + len(values))))


def two_methods(rng, gain, seeds=3, by_seed=0.003, by_run=0.01):
    """Instances differ far more than the methods do, so only their pairing can show a small gain. No seed is shared."""
    instances = rng.normal(1, 0.15, 20)

    def method(level):
        return level * instances + rng.normal(0, by_seed, (seeds, 1)) + rng.normal(0, by_run, (seeds, 20))

    return seeded(method(1 + gain)), seeded(method(1), seeds)


def verdicts(count, *arguments, **options):
    rng = np.random.default_rng(0)
    return [difference(*two_methods(rng, *arguments, **options), SCORE).verdict for _ in range(count)]


def test_a_planted_difference_of_two_percent_is_found():
    assert verdicts(40, 0.02).count("better") >= 38


@pytest.mark.parametrize("by_seed", [0.0, 0.05])
def test_equal_methods_raise_at_most_five_percent_false_alarms(by_seed):
    found = verdicts(1000, 0.0, by_seed=by_seed)
    assert found.count("better") + found.count("worse") <= 50


def test_equal_is_told_from_too_few_seeds_and_the_seeds_that_it_asks_for_settle_it():
    assert set(verdicts(10, 0.0, by_seed=0.001, by_run=0.003)) == {"equal"}
    rng = np.random.default_rng(1)
    found = [difference(*two_methods(rng, 0.02, by_seed=0.02), SCORE) for _ in range(15)]
    wanted = int(np.median([it.seeds_wanted() for it in found if it.verdict == "open" and it.seeds_wanted()]))
    assert 3 < wanted < 30
    assert verdicts(20, 0.02, seeds=2 * wanted, by_seed=0.02).count("better") >= 12


def test_where_only_luck_differs_the_interval_is_not_wider_than_luck_makes_it_and_seeds_settle_it():
    rng = np.random.default_rng(2)
    found = [difference(*two_methods(rng, 0.0, seeds=8, by_seed=0, by_run=0.06), SCORE) for _ in range(20)]
    # Twice the standard error of the difference of two means of 160.
    assert np.mean([it.margin for it in found]) == pytest.approx(2 * 0.06 * math.sqrt(2 / 160), rel=0.2)
    # Twenty instances tell their own part from luck only roughly.
    assert sum(it.seeds_wanted() is not None for it in found) > len(found) / 2


def test_among_many_questions_it_asks_for_the_seeds_that_the_corrected_test_needs():
    found = difference(*two_methods(np.random.default_rng(3), 0.03, by_seed=0.02), SCORE)
    assert corrected([found] * 21)[0].seeds_wanted() > corrected([found])[0].seeds_wanted()


@pytest.mark.parametrize(("lead", "among_six"), [(0.03, "open"), (0.3, "better")])
def test_the_correction_takes_back_a_narrow_verdict(lead, among_six):
    by_seed = np.linspace(0.98, 1.02, 5)[:, None] * np.ones(10)
    found, none = (difference(seeded(by_seed + it), seeded(by_seed, 5), SCORE) for it in (lead, 0))
    assert (found.verdict, corrected([found, *[none] * 5])[0].verdict) == ("better", among_six)


def test_on_one_instance_it_is_the_t_test_over_seeds():
    found = difference(seeded([[11], [12], [13]]), Sample(np.array([[10.0]])), SCORE)
    assert (found.change, found.improvement) == (pytest.approx(0.2), 1)
    # The differences are 1, 2 and 3, so t is the root of 12, on two degrees of freedom.
    assert found.p == pytest.approx(1 - math.sqrt(12 / 14))


def test_seed_k_is_paired_with_seed_k_and_a_seed_that_only_one_has_is_left_out():
    control = Sample(np.array([[300.0], [100], [200], [900]]), (2, 0, 1, 3))
    found = difference(seeded([[99], [198], [297]]), control, MAKESPAN)
    assert (found.change, found.margin) == pytest.approx((-0.01, 4.3027 / math.sqrt(3) / 200), rel=1e-4)


def test_one_policy_is_tested_over_instances_and_ties_count_half():
    found = difference(seeded([[2, 1, 1, 1]]), Sample(np.ones((1, 4))), SCORE)
    assert (found.verdict, found.margin, found.improvement) == ("open", pytest.approx(3.1824 / 4, rel=1e-4), 0.625)


@pytest.mark.parametrize(("sign", "verdict", "improvement"), [(1, "better", 1), (-1, "worse", 0)])
def test_an_objective_is_judged_in_its_own_direction(sign, verdict, improvement):
    by_seed = np.linspace(0.98, 1.02, 5)[:, None] * np.ones(10)
    found = difference(seeded(0.6 * by_seed), seeded(0.8 * by_seed), Metric("any", sign, 0.01))
    assert (found.change, found.verdict, found.improvement) == (pytest.approx(-0.25), verdict, improvement)


def test_where_a_few_instances_hold_most_of_the_tardiness_a_quarter_is_found_and_chance_is_not():
    def found(share):
        late = rng.lognormal(0, 2, 20) * rng.lognormal(0, 0.3, (2, 1, 20))
        return difference(Sample(share * late[0]), Sample(late[1]), Metric("tardiness", 1, 0.05)).verdict

    rng = np.random.default_rng(6)
    assert np.mean([found(0.25) == "better" for _ in range(100)]) >= 0.9
    assert np.mean([found(1) in ("better", "worse") for _ in range(1000)]) <= 0.05


def test_being_late_where_the_control_never_is_is_worse_by_no_percentage():
    late, never = seeded(np.linspace(9, 11, 5)[:, None] * np.ones(10)), seeded(np.zeros((5, 10)))
    found, same = (difference(it, never, Metric("tardiness", 1, 0.05)) for it in (late, never))
    assert (math.isnan(found.change), found.verdict, same.change, same.verdict) == (True, "worse", 0, "equal")


@pytest.mark.parametrize(("by_seed", "by_instance", "advice"), [(0.3, 0, "even 200 seeds"), (0.001, 0.3, "--count")])
def test_the_advice_names_what_the_doubt_comes_from(by_seed, by_instance, advice):
    flat = 1 + by_seed * np.linspace(-1, 1, 3)[:, None] * np.ones(10)
    assert advice in to_settle(difference(seeded(flat + by_instance * np.linspace(-1, 1, 10), 3), seeded(flat), SCORE))


def test_the_interquartile_mean_leaves_out_the_ends():
    assert estimate(seeded([[0, 2, 3, 4], [1, 5, 6, 99]]), interquartile=True).value == 3.5


def test_seeds_are_added_in_two_steps():
    assert (seed_counts(3, 12), seed_counts(4, 10), seed_counts(2, 3)) == ([6, 12], [7, 10], [3])


LEVELS = ["control", "a", "b", "c"]
DESIGN = Design(
    [SimpleNamespace(variant=it, settings={"key": it}, chose=bool) for it in LEVELS],
    [Factor("key", LEVELS, "control", False)],
)


def study(rng, planted, counts, own=0.0016):
    """The verdicts of a sweep in which level `a` has the planted effect, on 500 instances.

    The deviations are those measured on `blocking`: 2.7% for a run on an instance, and 0.16% between a method's seeds.
    The lessons of seed k move all methods by 1%, which only pairing removes.
    """
    shared = rng.normal(1, 0.15, 500) + rng.normal(0, 0.01, (counts[-1], 1))
    luck, of_seed = rng.normal(0, 0.027, (4, *shared.shape)), rng.normal(0, 1, (4, counts[-1], 1))
    noise = luck + of_seed * math.sqrt(own**2 - 0.027**2 / 500)
    values = {name: shared * (1 - planted * (name == "a")) + it for name, it in zip(LEVELS, noise, strict=True)}
    seeds, growing = {}, LEVELS
    for count in counts:
        seeds |= dict.fromkeys(growing, count)
        cells = main_effects(DESIGN, {MAKESPAN: {name: seeded(values[name][: seeds[name]]) for name in LEVELS}})
        found = corrected([it.found for it in cells], LOOKS if len(counts) > 1 else 1)
        if not (growing := open_methods([it._replace(found=new) for it, new in zip(cells, found, strict=True)])):
            break
    return [it.verdict for it in found], sum(seeds.values())


@pytest.mark.parametrize(("counts", "own"), [([5], 0.0016), ([3, *seed_counts(3, 12)], 0.004)])
def test_a_planted_one_percent_is_found_nine_times_in_ten(counts, own):
    rng = np.random.default_rng(4)
    found = [study(rng, 0.01, counts, own) for _ in range(200)]
    assert np.mean([it[0] == "better" for it, _ in found]) >= 0.9
    assert np.mean([bool({*it[1:]} & {"better", "worse"}) for it, _ in found]) <= 0.05
    assert len(counts) == 1 or np.mean([runs for _, runs in found]) < 4 * counts[-1]


@pytest.mark.parametrize("counts", [[5], [3, *seed_counts(3, 12)]])
def test_a_whole_study_raises_a_false_alarm_at_most_once_in_twenty(counts):
    """With seeds so noisy that `equal` hides no alarm, and that every look is taken."""
    rng = np.random.default_rng(5)
    assert np.mean([bool({*study(rng, 0, counts, 0.02)[0]} & {"better", "worse"}) for _ in range(500)]) <= 0.05
