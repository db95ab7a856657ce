"""NSGA-II and iterated greedy are bounded by time, so these count on no machine's speed."""

import itertools
import time

import numpy as np
import pytest

from envs.generators import SHOPS, generate
from envs.model.objectives import SIGNS
from marl.solvers.genomes import STARTING_RULES, Decoder
from marl.solvers.greedy import Walk
from marl.solvers.request import Request
from marl.solvers.solve import solve
from tests.fronts import points
from tests.mixes import mix
from tests.shops import job, op, shop


def test_a_schedule_survives_being_a_genome(policy):
    for seed in range(60):
        request = Request(mix(seed), list(mix(seed).objectives))
        schedule, decoder = solve(mix(seed), policy=policy, weights=[1] * 5).schedules[0], Decoder(request)
        assert decoder(decoder.from_schedule(schedule)) * SIGNS == pytest.approx(list(schedule.objectives.values()))


@pytest.mark.parametrize("method", ["ig", "nsga2"])
def test_each_search_improves_on_the_best_of_its_starting_rules_and_never_loses_to_it(method, monkeypatch):
    # Both read the clock once for each schedule that they try. This one is ahead of the real one, and ticks when read.
    monkeypatch.setattr(time, "monotonic", itertools.count(time.monotonic() + 1000, 0.001).__next__)
    ratios = []
    for name in SHOPS:
        instance = generate(name, jobs=10)
        first = instance.objectives[:1]
        start = min(points(solve(instance, rule, objectives=first))[0, 0] for rule in STARTING_RULES)
        result = solve(instance, method, objectives=first, seconds=3)
        assert result.hindsight
        ratios.append(points(result)[0, 0] / start)
    assert max(ratios) <= 1 + 1e-9
    assert np.median(ratios) < 0.97


def test_random_nsga2_has_no_rule_to_start_from():
    instance = generate("flexible", jobs=20)

    def first_makespans(method):
        return {points(solve(instance, method, weights=[1, 0], seconds=1e-9, seed=seed))[0, 0] for seed in range(4)}

    assert first_makespans("nsga2") == {points(solve(instance, STARTING_RULES[0]))[0, 0]}
    assert len(first_makespans("random_nsga2")) > 1


@pytest.mark.parametrize("method", ["ig", "nsga2", "random_nsga2"])
def test_each_search_finds_a_tiny_front(method):
    powers = {"M": {"power": {"processing": 5}}, "N": {"power": {"processing": 1}}}
    instance = shop(*(job(name, op(M=2, N=3)) for name in "ABC"), machines=powers, objectives=["makespan", "energy"])
    assert points(solve(instance, method, seconds=1)).tolist() == [[4, 23], [6, 16], [9, 9]]


def test_iterated_greedy_improves_on_a_rule():
    decoder, rng = Decoder(Request(generate("blocking", jobs=12), ["makespan"])), np.random.default_rng(0)
    start = decoder.from_rule("fifo")
    walk = Walk(decoder, np.eye(5)[0], [(start, before := decoder(start))])
    for _ in range(100):
        walk.step(rng)
    assert walk.best[0] < 0.97 * before[0]
