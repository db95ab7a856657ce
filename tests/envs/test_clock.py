"""Closures hold whatever the clock's origin, and moments that only rounding parts are one."""

import pytest

import marl
from envs.checker import check_schedule
from envs.errors import InputError
from envs.model.calendar import Calendar
from envs.model.parts import Closure
from envs.model.schedule import Schedule, Task
from tests.live import run_live
from tests.shops import job, op, shop, times

EVENING, MORNING = 1798228800, 1798264800
NIGHTS = {f"M{i}": {"closed": [{"start": 64800, "duration": 43200, "every": 86400}]} for i in range(50)}
METHODS = [("fifo", None), ("policy", None), ("policy", 0.05), ("rolling_search:moves=3", None), ("exact", None)]


def broken_rules(instance, start, end):
    task = Task(job="A", operation=1, machine="M0", setup_start=start, start=start, end=end, leave=end)
    return {it.rule for it in check_schedule(instance, Schedule(objectives={}, operations=[task]))}


@pytest.mark.parametrize(("method", "seconds"), METHODS[:-1])
def test_a_job_released_one_evening_in_2026_starts_the_next_morning(method, seconds):
    instance = shop(job("A", op(M0=50000), release=EVENING), machines=NIGHTS)
    (schedule,) = marl.solve(instance, method, seconds=seconds, threads=1).schedules
    assert times(schedule)["A1"][2:4] == (MORNING, MORNING + 50000 + 43200)


def test_the_checker_knows_that_night():
    instance = shop(job("A", op(M0=60), release=EVENING), machines=NIGHTS)
    assert "closed" in broken_rules(instance, EVENING, EVENING + 60)
    assert broken_rules(instance, MORNING, MORNING + 60) == set()
    assert "closed" in broken_rules(instance, 1e300, 1e300)


def test_the_dispatcher_knows_that_night():
    live = marl.Dispatcher([{"id": name, **keys} for name, keys in NIGHTS.items()], "fifo")
    live.arrive(job("A", op(M0=50000), release=EVENING))
    assert live.dispatch(EVENING) == []
    assert live.next_time() == MORNING
    assert live.dispatch(MORNING) == [("start", "A", 1, "M0", MORNING + 50000 + 43200)]


def test_nights_in_which_nothing_happens_cost_nothing(tmp_path):
    often = {"closed": [{"start": 1, "duration": 1, "every": 2}]}
    route = job("A", op("no_wait", P=EVENING), op(M=2)), job("B", op(N=1), release=EVENING + 1)
    instance = shop(*route, machines={"M": often, "N": often})
    (schedule,) = marl.solve(instance, "fifo").schedules
    assert (times(schedule)["A2"][3], times(schedule)["B1"][3]) == (EVENING + 3, EVENING + 3)
    marl.save_gantt(instance, schedule, tmp_path / "gantt.svg")
    assert ">closed<" in (tmp_path / "gantt.svg").read_text()


def test_fixed_work_is_timed_around_that_night():
    fixed = op(M0=50000) | {"fixed": {"machine": "M0", "start": MORNING + 10}}
    instance = shop(job("A", fixed), machines=NIGHTS | {"M0": NIGHTS["M0"] | {"first_setup": [30]}})
    (schedule,) = marl.solve(instance, "fifo").schedules
    assert times(schedule)["A1"][1:4] == (MORNING - 43200 - 20, MORNING + 10, MORNING + 50010 + 43200)


@pytest.mark.parametrize(
    ("work", "release", "every", "cause"), [(1e9, 0, 2, "would pause over"), (1e-6, EVENING, 2e-6, "rounding hides")]
)
def test_a_calendar_that_work_cannot_be_followed_through_is_refused(work, release, every, cause):
    with pytest.raises(InputError, match=cause):
        shop(
            job("A", op(M=work), release=release), machines={"M": {"closed": [{"duration": every / 2, "every": every}]}}
        )


def test_closures_that_touch_or_overlap_make_one():
    calendar = Calendar([Closure(start=8, duration=4, every=10), Closure(start=21, duration=7), Closure(start=3)])
    assert list(calendar.between(0, 40)) == [(8, 12), (18, 32), (38, 42)]
    assert (calendar.finish(7, 8), calendar.latest_start(33, 8), calendar.open_share) == (33, 7, 0.6)


@pytest.mark.parametrize(("method", "seconds"), METHODS)
@pytest.mark.parametrize("origin", [0, 1000])
def test_nothing_starts_between_two_closures_that_touch(method, seconds, origin):
    closed = [{"start": origin + 0.1, "duration": 0.7}, {"start": origin + 0.8, "duration": 5}]
    instance = shop(job("A", op(M0=0), release=origin + 0.5), machines={"M0": {"closed": closed}})
    (schedule,) = marl.solve(instance, method, seconds=seconds, threads=1).schedules
    assert times(schedule)["A1"][2] == pytest.approx(origin + 5.8)
    assert "closed" in broken_rules(instance, origin + 0.1 + 0.7, origin + 0.1 + 0.7)


def test_nothing_starts_a_rounding_error_before_a_closure():
    jobs, closed = job("A", op(N=0.1) | {"least_wait": 0.7}, op(M0=1)), [{"start": 0.8, "duration": 5}]
    assert times(marl.solve(shop(jobs, machines={"M0": {"closed": closed}}), "fifo").schedules[0])["A2"][2] == 5.8
    live = marl.Dispatcher([{"id": "N"}, {"id": "M0", "closed": closed}], "fifo")
    live.arrive(jobs)
    live.dispatch(0)
    live.complete("A", 1, 0.1)
    assert (live.dispatch(0.1), live.next_time()) == ([], 0.8)
    assert (live.dispatch(0.1 + 0.7), live.next_time()) == ([], 5.8)
    assert live.dispatch(5.8) == [("start", "A", 2, "M0", 6.8)]
    alone = shop(job("A", op(M0=1)), machines={"M0": {"closed": closed}})
    assert broken_rules(alone, 0.1 + 0.7, 6.8) == {"closed"}


def test_the_dispatcher_takes_times_as_the_caller_writes_them():
    live = marl.Dispatcher([{"id": "M"}], "fifo")
    live.arrive(job("A", op(M=0.1), op(M=0.2), op(M=1)))
    live.dispatch(0)
    live.complete("A", 1, 0.1)
    assert live.dispatch(0.1) == [("start", "A", 2, "M", 0.3)]
    live.complete("A", 2, 0.1 + 0.2)
    assert live.dispatch(0.3) == [("start", "A", 3, "M", 1.3)]


def test_a_dispatcher_judges_a_setup_before_a_closure_as_solve_does():
    """Both judge the setup on N at 0, their last event, though the dispatcher's clock has since stopped at 11."""
    machines = {"N": {"first_setup": [3], "closed": [{"start": 12, "duration": 2}]}}
    instance = shop(job("A", op(M=14), op(M=3, N=2)), machines=machines)
    solved = marl.solve(instance, "fifo").schedules[0]
    assert times(solved)["A2"] == ("N", 11, 16, 18, 18)
    assert run_live(instance, {"method": "fifo"})[0] == solved.operations
