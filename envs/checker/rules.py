"""The rules of time (docs/formats.md), one function each."""

from collections.abc import Iterator
from itertools import chain, combinations, islice, pairwise

from envs.checker.plan import Plan, Violation, named
from envs.errors import shown
from envs.model import limits
from envs.model.calendar import Calendar
from envs.model.tolerance import slack

# A file may hold its times rounded to 1e-4, and two such can differ by twice that.
TOLERANCE = 2e-4
Found = Iterator[Violation]


def durations(plan: Plan) -> Found:
    for machine, visits in plan.visits.items():
        for visit in visits:
            task = visit.main
            # Work that ends within the tolerance of a breakdown may fall on either side of the repair.
            ends = [plan.calendars[machine].finish(task.start, visit.time + d) - d for d in (0, -TOLERANCE, TOLERANCE)]
            ends = [fact.end] if (fact := plan.fact(task)) else ends
            if all(abs(task.end - end) > TOLERANCE for end in ends):
                yield Violation("duration", f"{named(task)} ends at {task.end}, but its work is done at {ends[0]}")


def overlaps(plan: Plan) -> Found:
    for machine, visits in plan.visits.items():
        for before, after in pairwise(visits):
            if plan.fact(before.main) and plan.fact(after.main) and before.leave <= min(plan.instance.now, after.leave):
                continue
            if min(after.begin, after.main.start) < max(before.leave, before.main.end) - TOLERANCE:
                yield Violation(
                    "overlap",
                    f"{named(after.main)} takes machine {shown(machine)} at {after.begin}, "
                    f"before {named(before.main)}, listed before it, leaves at {before.leave}",
                )


def releases(plan: Plan) -> Found:
    for job in plan.instance.jobs:
        for task in plan.routes[job.id]:
            if (begin := min(task.setup_start, task.start)) < job.release - TOLERANCE and not plan.fact(task):
                yield Violation("release", f"{named(task)} begins at {begin}, before its release at {job.release}")


def precedences(plan: Plan) -> Found:
    for first, second, _, carry in plan.moves:
        if plan.fact(second) and second.start >= first.start:
            continue
        if second.start < first.end - TOLERANCE:
            yield Violation("precedence", f"{named(second)} starts at {second.start}, before {named(first)} ends")
        elif second.start < first.end + carry - TOLERANCE:
            yield Violation(
                "transport", f"{named(second)} starts at {second.start}, but its job arrives at {first.end + carry}"
            )
        elif second.start < (rested := first.end + plan.operation(first).least_wait + carry) - TOLERANCE:
            yield Violation("least_wait", f"{named(second)} starts at {second.start}, but must wait until {rested}")


def setups(plan: Plan) -> Found:
    for machine, visits in plan.visits.items():
        for visit in visits:
            task = visit.main
            if plan.fact(task) and visit.setup > 0:
                continue
            if visit.setup == 0:
                if any(abs(t.setup_start - t.start) > TOLERANCE for t in visit.tasks):
                    yield Violation("setup", f"{named(task)} needs no setup, so its setup_start must equal its start")
            elif task.start < plan.calendars[machine].finish(task.setup_start, visit.setup - TOLERANCE):
                yield Violation(
                    "setup", f"{named(task)} starts at {task.start}, before its setup of {visit.setup} ends"
                )


def factories(plan: Plan) -> Found:
    for job, route in plan.routes.items():
        used = {plan.machines[task.machine].factory or "" for task in route} - {""}
        if len(used) > 1:
            yield Violation("factory", f"{shown(job)} uses the factories {shown(sorted(used))}")


def permutations(plan: Plan) -> Found:
    for factory in plan.instance.factories:
        if not factory.permutation:
            continue
        # A machine sees a job when it first gets it.
        ranks: dict[str, dict[str, int]] = {m.id: {} for m in plan.instance.machines if m.factory == factory.id}
        for machine, rank in ranks.items():
            for place, visit in enumerate(plan.visits[machine]):
                for task in visit.tasks:
                    rank.setdefault(task.job, place)
        for a, b in combinations(ranks, 2):
            shared = sorted((ranks[a][job], ranks[b][job], job) for job in ranks[a] if job in ranks[b])
            for (_, ahead, one), (_, behind, other) in pairwise(shared):
                if behind < ahead:
                    yield Violation(
                        "permutation", f"{shown(other)} follows {shown(one)} on {shown(a)} but leads it on {shown(b)}"
                    )


def leaving(plan: Plan) -> Found:
    blocked = {
        first: max(second.start - carry, first.end) if plan.fact(second) else second.start - carry
        for first, second, link, carry in plan.moves
        if link == "block"
    }
    for route in plan.routes.values():
        for task in route:
            if abs(task.leave - blocked.get(task, task.end)) > TOLERANCE:
                rule = "blocking" if task in blocked else "leave"
                yield Violation(rule, f"{named(task)} leaves at {task.leave}, not at {blocked.get(task, task.end)}")


def waits(plan: Plan) -> Found:
    breakdowns = [(b.start, b.start + b.duration) for machine in plan.instance.machines for b in machine.breakdowns]
    calendars = [Calendar(machine.closed) for machine in plan.instance.machines if machine.closed]
    for first, second, link, carry in plan.moves:
        wait = second.start - first.end - carry
        if link in ("no_wait", "same_machine") and wait > TOLERANCE and not plan.fact(second):
            since, until = first.start, second.start + TOLERANCE
            pauses = chain(breakdowns, *(islice(it.between(since, until), limits.PAUSES) for it in calendars))
            excused = sum(up - down for down, up in pauses if since < down <= until)
            if wait > excused + TOLERANCE:
                yield Violation(
                    link, f"{named(second)} waits {wait}, and breakdowns and closures account for {excused}"
                )


def same_machines(plan: Plan) -> Found:
    place = {
        task: (m, i) for m, visits in plan.visits.items() for i, visit in enumerate(visits) for task in visit.tasks
    }
    for first, second, link, _ in plan.moves:
        machine, i = place[first]
        if link == "same_machine" and place[second] != (machine, i + 1) and not plan.fact(second):
            yield Violation("same_machine", f"{named(second)} is not next on machine {shown(machine)}")


def matings(plan: Plan) -> Found:
    for main, sub in plan.pairs:
        if main.machine != sub.machine or max(abs(main.start - sub.start), abs(main.end - sub.end)) > TOLERANCE:
            yield Violation("mating", f"{named(main)} and {named(sub)} differ in machine, start or end")
        release = plan.instance.jobs[plan.position[sub.job]].release
        if main.setup_start < release - TOLERANCE and not plan.fact(main):
            yield Violation("release", f"{named(main)} begins before its mate's release at {release}")


def repairs(plan: Plan) -> Found:
    for machine, visits in plan.visits.items():
        for task in (visit.main for visit in visits if not plan.fact(visit.main)):
            for moment in dict.fromkeys((task.setup_start, task.start)):
                down, up = plan.calendars[machine].after(moment)
                # A moment that only rounding puts before a closure is the one at which it begins.
                if down - slack(moment) / 2 <= moment < up - TOLERANCE:
                    closed = Calendar(plan.machines[machine].closed).opening(moment) > moment
                    rule, what = ("closed", "closure") if closed else ("breakdown", "repair")
                    yield Violation(rule, f"{named(task)} starts during the {what} from {down} to {up}")


def fixed_work(plan: Plan) -> Found:
    for task in (task for route in plan.routes.values() for task in route):
        if not (fixed := plan.operation(task).fixed):
            if plan.instance.now and task.setup_start < plan.instance.now - TOLERANCE:
                yield Violation(
                    "fixed", f"{named(task)} begins at {task.setup_start}, but it is now {plan.instance.now}"
                )
        elif task.machine != fixed.machine or abs(task.start - fixed.start) > TOLERANCE:
            yield Violation("fixed", f"{named(task)} is fixed to start at {fixed.start} on {shown(fixed.machine)}")


RULES = (
    fixed_work,
    durations,
    overlaps,
    releases,
    precedences,
    setups,
    factories,
    permutations,
    leaving,
    waits,
    same_machines,
    matings,
    repairs,
)
