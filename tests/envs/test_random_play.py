"""Random mixes of constraints under random legal actions."""

from collections import Counter

import numpy as np
import pytest

from envs.api.batch import ShopBatch
from envs.checker import check_schedule
from envs.generators import SHOPS, generate
from envs.model.objectives import SIGNS
from envs.rules.names import all_rule_names
from marl.solvers.solve import solve
from tests.mixes import mix
from tests.shops import RULES_AS_ACTIONS, at_random


def test_every_episode_ends_and_the_checker_agrees_on_every_objective():
    rng, seen = np.random.default_rng(0), Counter()
    for seed in range(800):
        instance = mix(seed)
        schedule, _ = at_random(instance, rng, rng.dirichlet(np.ones(5)) if seed % 2 else np.eye(5)[seed % 5])
        assert len(schedule.objectives) == 5
        assert check_schedule(instance, schedule) == [], seed
        seen.update(instance.constraints())
    assert len(seen) == 10
    assert min(seen.values()) >= 50


@pytest.mark.parametrize(
    "view", ["jobs/2", "jobs/4", "lookahead", "operations", "operations/2", "operations/gdrl", "summary"]
)
def test_the_other_views_offer_only_legal_pairs(view):
    rng = np.random.default_rng(1)
    for seed in range(150):
        assert check_schedule(mix(seed), at_random(mix(seed), rng, view=view, hierarchy=RULES_AS_ACTIONS)[0]) == [], (
            seed
        )


@pytest.mark.parametrize("name", SHOPS)
def test_the_five_shops(name):
    instance = generate(name, seed=3, jobs=12)
    assert check_schedule(instance, at_random(instance, np.random.default_rng(0))[0]) == []


def test_every_rule_schedules_every_operation():
    for seed, name in enumerate(all_rule_names() * 4):
        instance = mix(seed)
        assert len(solve(instance, name).schedules[0].operations) == instance.n_operations


def test_rewards_add_up_to_the_first_estimate_less_the_result():
    for seed in range(30):
        batch = ShopBatch(1)
        batch.load(0, mix(seed), np.full(5, 0.2))
        schedule, rewards = at_random(mix(seed), np.random.default_rng(seed), np.full(5, 0.2))
        fall = SIGNS * (batch.stats["estimates"][0] - list(schedule.objectives.values())) / batch.stats["scales"][0]
        assert rewards.sum(0) == pytest.approx(fall)
