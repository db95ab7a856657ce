import zlib
from collections import Counter

import pytest

from envs.errors import InputError
from envs.generators import SHOPS, TRAINING, Generator, generate

EXPECTED = {
    "job_shop": (["makespan"], set()),
    "flexible": (["makespan", "energy"], {"transport"}),
    "dynamic": (["tardiness", "utilization", "workload_std"], {"releases", "due_dates", "no_wait", "breakdowns"}),
    "blocking": (["makespan", "energy"], {"setups", "factories", "blocking"}),
    "dual": (["makespan", "energy"], {"setups", "factories", "permutation", "transport", "mating"}),
    "dual_dynamic": (
        ["tardiness", "energy"],
        {"setups", "factories", "permutation", "transport", "mating", "releases", "due_dates"},
    ),
}


@pytest.mark.parametrize("name", SHOPS)
def test_each_shop_has_its_objectives_and_constraints_and_fits_its_bounds(name):
    generator = Generator(name, jobs=22)
    instances = list(generator.series(10, seed=0))
    assert (instances[0].objectives, {c for it in instances for c in it.constraints()}) == EXPECTED[name]
    for it in instances:
        options = sum(len(op.times) for job in it.jobs for op in job.operations)
        sizes = len(it.jobs), len(it.machines), len(it.factories), it.n_operations, options
        assert sizes[0] == 22
        assert all(size <= most for size, most in zip(sizes, generator.largest(), strict=True))


@pytest.mark.parametrize("name", SHOPS)
def test_a_seed_repeats_and_streams_differ(name):
    first = generate(name, 1, jobs=5)
    assert first == generate(name, 1, jobs=5)
    assert first.jobs != generate(name, 2, jobs=5).jobs
    assert first.jobs != next(Generator(name, 5).series(1, 1, TRAINING)).jobs


def test_the_smallest_sizes():
    for name in SHOPS:
        for instance in Generator(name, 1, 1 if name in ("flexible", "dynamic") else None).series(20, 0):
            assert len(instance.jobs) == 1


def test_job_shops_are_taillards_unless_they_are_to_vary():
    def kinds(share):
        for instance in Generator("job_shop", 12, 8, {"varied_share": share}).series(30, 0):
            routes = [[next(iter(op.times.items())) for op in job.operations] for job in instance.jobs]
            yield all(len({m for m, _ in it}) == len(it) == 8 and all(1 <= t <= 99 for _, t in it) for it in routes)

    assert (sum(kinds(None)), 0 < sum(kinds(0.7)) < 25) == (30, True)


def test_flexible_shops_vary():
    instances = list(Generator("flexible").series(60, 0))
    choices = [sum(len(op.times) for job in it.jobs for op in job.operations) / it.n_operations for it in instances]
    assert min(choices) < 1.3 < 5 < max(choices)
    assert len(Counter(len(it.machines) for it in instances)) >= 8


def test_a_quarter_of_a_dual_shops_jobs_are_subs_and_arrive_with_their_main():
    instance = generate("dual_dynamic", jobs=40)
    assert len(instance.matings) == 10
    assert all(instance.jobs[a].release == instance.jobs[b].release for (a, _), (b, _) in instance.mated())


@pytest.mark.parametrize("arguments", [("flexble",), ("flexible", -1), ("flexible", 0, [9, 3]), ("dual", 0, 5, 5)])
def test_bad_arguments(arguments):
    with pytest.raises(InputError):
        generate(*arguments)


@pytest.mark.parametrize(
    ("shop", "digest"),
    {"dynamic": 528010176, "blocking": 3991952481, "dual": 973803470, "dual_dynamic": 1463041748}.items(),
)
def test_a_seed_without_factors_draws_what_the_first_release_drew(shop, digest):
    assert zlib.crc32(generate(shop, 5, jobs=15).model_dump_json(exclude_defaults=True).encode()) == digest


def test_the_papers_factors():
    dual = generate("dual_dynamic:factories=7:line_machines=2:stages=3:sub_share=0.25:tightness=3", jobs=15)
    assert (len(dual.factories), {len(it.operations) for it in dual.jobs}, len(dual.matings)) == (7, {5}, 4)
    assert all(it.due - it.release >= 3 * sum(min(op.times.values()) for op in it.operations) for it in dual.jobs)
    blocking = generate("blocking:factories=1:stages=12", jobs=3)
    assert (len(blocking.factories), len(blocking.jobs[0].operations)) == (1, 12)
    assert "no_wait" not in generate("dynamic:no_wait_share=0", jobs=30).constraints()
    slow, fast = (generate(f"dynamic:arrival_gap={gap}", jobs=60).jobs[-1].release for gap in (100, 10))
    assert slow == pytest.approx(10 * fast, abs=0.1)
    with pytest.raises(InputError, match="no_wait_share"):
        generate("dynamic:no_wait_share=2")
