import math

import numpy as np
import pytest

from marl.analysis.bootstrap import difference, differences, estimate


def two_methods(rng, gain, seeds=3, by_seed=0.003, by_run=0.01):
    """Instances differ far more than the methods do, so only their pairing can show a small gain."""
    instances = rng.normal(1, 0.15, 20)

    def method(level):
        return level * instances + rng.normal(0, by_seed, (seeds, 1)) + rng.normal(0, by_run, (seeds, 20))

    return {"a": method(1 + gain), "b": method(1)}


def verdicts(count, *arguments, **options):
    rng = np.random.default_rng(0)
    return [difference(two_methods(rng, *arguments, **options), "a", "b").verdict for _ in range(count)]


def test_a_planted_difference_of_two_percent_is_found():
    assert verdicts(40, 0.02).count("better") >= 38


@pytest.mark.parametrize("by_seed", [0.0, 0.05])
def test_equal_methods_raise_at_most_five_percent_false_alarms(by_seed):
    found = verdicts(200, 0.0, by_seed=by_seed)
    assert found.count("better") + found.count("worse") <= 10


def test_equal_is_told_from_too_few_seeds_and_the_seeds_that_it_asks_for_settle_it():
    assert set(verdicts(10, 0.0, by_seed=0.001, by_run=0.003)) == {"equal"}
    rng = np.random.default_rng(1)
    found = [difference(two_methods(rng, 0.02, by_seed=0.02), "a", "b") for _ in range(15)]
    wanted = int(np.median([it.seeds_wanted for it in found if it.verdict == "open" and it.seeds_wanted]))
    assert 3 < wanted < 30
    assert verdicts(20, 0.02, seeds=2 * wanted, by_seed=0.02).count("better") >= 12


def test_where_only_luck_differs_the_interval_is_not_wider_than_luck_makes_it_and_seeds_settle_it():
    rng = np.random.default_rng(2)
    found = [difference(two_methods(rng, 0.0, seeds=8, by_seed=0, by_run=0.06), "a", "b") for _ in range(20)]
    # Twice the standard error of the difference of two means of 160.
    assert np.mean([it.margin for it in found]) == pytest.approx(2 * 0.06 * math.sqrt(2 / 160), rel=0.2)
    # Twenty instances tell their own part from luck only roughly.
    assert sum(it.seeds_wanted is not None for it in found) > len(found) / 2


def test_among_many_methods_it_asks_for_the_seeds_that_the_corrected_test_needs():
    scores = two_methods(np.random.default_rng(3), 0.03, by_seed=0.02)
    others = {f"rule {k}": scores["b"][0] / (k + 2) for k in range(5)}
    assert differences(scores | others)[0].seeds_wanted > differences(scores)[0].seeds_wanted


def test_on_one_instance_it_is_the_t_test_over_seeds():
    (found,) = differences({"rule": np.array([10.0]), "a": np.array([[11.0], [12], [13]])})
    assert (found.one, found.change, found.improvement) == ("a", pytest.approx(0.2), 1)
    # The differences are 1, 2 and 3, so t is the root of 12, on two degrees of freedom.
    assert found.p == pytest.approx(1 - math.sqrt(12 / 14), rel=0.1)


def test_one_seed_allows_no_test_and_ties_count_half():
    found = difference({"a": np.array([[2.0, 1, 1, 1]]), "b": np.ones((3, 4))}, "a", "b")
    assert (found.verdict, math.isnan(found.p), found.improvement) == ("open", True, 0.625)


def test_the_interquartile_mean_leaves_out_the_ends():
    assert estimate(np.array([[0.0, 2, 3, 4], [1, 5, 6, 99]]), interquartile=True).value == 3.5
