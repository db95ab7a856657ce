"""`marl bench`: every figure in docs/results.md."""

from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from envs.errors import InputError, shown, suggest
from envs.generators import SHOPS
from marl.cli.printing import print_table, printable
from marl.cli.reading import reading_options

if TYPE_CHECKING:
    from marl.bench.contest import Contestant


def speed(arguments: Namespace) -> None:
    from marl.bench.speed import training_speed

    print(f"Training, {arguments.seconds} s each: operations a second, and the share of the time in each part")
    print("Where learning overlaps with the other two, the shares add up to more than 100%")
    cases = {"flexible 12x6": ["shop.jobs=12", "shop.machines=6"]} | {shop: [f"shop={shop}"] for shop in SHOPS}
    threads = [f"cluster.threads={arguments.threads}"] if arguments.threads else []
    rows = []
    for name, overrides in cases.items():
        rate, *shards = training_speed([*overrides, *threads, "train.teacher=false"], arguments.seconds)
        rows.append([name, f"{rate:,.0f}", *(f"{share:.0%}" for share in shards)])
    print_table(["shop", "operations/s", "simulator", "network", "learning"], rows)


def passing(arguments: Namespace) -> None:
    from marl.bench.speed import seconds_to_pass

    print("Seconds of default training, validations included, until a blank network passes the best rule")
    threads = [f"cluster.threads={arguments.threads}"] if arguments.threads else []
    found = {shop: seconds_to_pass([f"shop={shop}", *threads]) for shop in arguments.shops}
    print_table(["shop", "seconds"], [[shop, "never" if it is None else f"{it:.0f}"] for shop, it in found.items()])


def cluster(arguments: Namespace) -> None:
    from marl.bench.scaling import replayed, through_ray

    print("The fragments of many workers, replayed into one learner on one core")
    rows = list(replayed(["method.baseline=critic", "train.teacher=false"]))
    print_table(["workers", "MB an iteration", "µs a decision", "times the first", "peak GiB"], rows)
    print(f"\nReinforcement learning on two cores, {arguments.seconds} s each")
    print_table(["where", "operations/s", "share"], list(through_ray(["train.teacher=false"], arguments.seconds)))


def scale(arguments: Namespace) -> None:
    from marl.bench import growth
    from marl.bench.scale import decision_times

    print("One greedy pass over a dynamic shop of 50 machines, at one arrival rate")
    policy = arguments.policy[0] if arguments.policy else None
    print_table(["jobs", "decisions", "ms a decision", "peak MiB"], decision_times(policy or "shipped:dynamic"))
    print("\nCPU time and the most memory allocated; then their multiples for ten times the jobs, machines or closures")
    subjects: dict[str, tuple[growth.Subject, int]] = {
        "rule": (partial(growth.rules, arguments.methods or growth.RULES), 1000),
        "reader": (growth.readers, 200),
        "Dispatcher by edd": (partial(growth.calls, "edd", None), 200),
        "Dispatcher by policy": (partial(growth.calls, "policy", policy), 200),
    }
    multiples = []
    for title, (subject, jobs) in subjects.items():
        usual = growth.Size(max(10, round(jobs * (arguments.size or 1))))
        print(f"\nFrom {usual.jobs} jobs and {usual.machines} machines, each with {usual.closures} closures")
        print_table([title, *growth.HEADER], rows := growth.growth(subject, usual))
        multiples += [
            (it, f"{title}, {row[0]}, {what}")
            for row in rows
            for it, what in zip(row[3:], growth.HEADER[2:], strict=True)
        ]
    print("\nThe largest multiple is {:.1f}: {}".format(*max(multiples)))


def year(arguments: Namespace) -> None:
    from marl.bench.year import HEADER, JOBS, year

    jobs, policy = arguments.count or JOBS, arguments.policy[0] if arguments.policy else None
    print(f"A Dispatcher with {jobs:,} jobs, at {JOBS:,} a year, on 10 machines with a weekly calendar")
    methods = arguments.methods or ["policy", "edd"]
    print_table(HEADER, [year(it, policy if it == "policy" else None, jobs) for it in methods])


def passes(arguments: Namespace) -> None:
    from marl.bench.scale import pass_times

    count = arguments.count or 5
    print(f"Means of one greedy pass over {count} flexible shops of 100 jobs and 50 machines")
    rows = pass_times(arguments.policy or ["shipped:flexible"], count)
    print_table(["policy", "decisions", "makespan", "seconds", "times as fast as the first"], rows)


def rules(arguments: Namespace) -> None:
    from marl.bench.quality import AGAINST_RULES, against_rules

    count = arguments.count or 100
    print(f"Mean first objective on {count} fresh instances, with all the weight on it, in one greedy pass")
    print("The hypervolume is that of the policy's front over that of all rules' front, on every fifth instance")
    policies = arguments.policy or [f"shipped:{shop}" for shop in arguments.shops]
    how = arguments.size, arguments.lookahead, arguments.other_generator, arguments.factors
    print_table(AGAINST_RULES, [against_rules(policy, count, *how) for policy in policies])


def weights(arguments: Namespace) -> None:
    from marl.bench.quality import by_weight

    for policy in arguments.policy or ["shipped:flexible"]:
        print(f"Mean objectives of {printable(policy)} on {arguments.count or 50} fresh instances")
        print_table(*by_weight(policy, arguments.count or 50))


def limits(arguments: Namespace) -> None:
    from marl.bench.limits import HEADER, under_limits

    for policy in arguments.policy or ["shipped:flexible"]:
        print(f"{printable(policy)} on {arguments.count or 100} fresh instances, with limits 4-30% over its own least")
        print_table(HEADER, list(under_limits(policy, arguments.count or 100)))


def _contestants(arguments: Namespace, *default: str) -> list["Contestant"]:
    from marl.bench.contest import Contestant

    if len(arguments.policy) > 1:
        raise InputError("this part measures one policy; give --policy once")
    policy = arguments.policy[0] if arguments.policy else None
    return [Contestant(text, policy, arguments.threads) for text in arguments.methods or default]


def files(arguments: Namespace) -> None:
    from marl.bench.contest import on_files

    contestants = _contestants(arguments, "greedy", "mwkr")
    rows = on_files(contestants, Path(arguments.instances), arguments.every, **reading_options(arguments))
    print_table(["folder", "instances", "method", "makespan", "best known", "mean gap", "seconds each"], list(rows))


def fronts(arguments: Namespace) -> None:
    from marl.bench.contest import hypervolumes

    contestants, count = _contestants(arguments, "greedy", "search:1", "nsga2:20"), arguments.count or 5
    print(f"Mean hypervolume on {count} fresh instances, normalised over these methods' fronts")
    rows = [hypervolumes(contestants, shop, count) for shop in arguments.shops]
    print_table(["shop", *(contestant.text for contestant in contestants)], rows)


def published(arguments: Namespace) -> None:
    from marl.bench.contest import against_published

    folder = Path(arguments.instances)
    rows = [row for it in _contestants(arguments, "search:30") for row in against_published(it, folder)]
    print_table(["instance", "method", "published points", "covered", "not covered"], rows)


def flow(arguments: Namespace) -> None:
    from marl.bench.flow import gaps

    contestants = _contestants(arguments, "greedy", "neh", "default", "search:10")
    print("Mean gap to the best known makespan")
    rows = [[str(it).replace("nan%", "") for it in row] for row in gaps(contestants, Path(arguments.instances))]
    print_table(["kind", "files", *(it.text for it in contestants)], rows)


def online(arguments: Namespace) -> None:
    from marl.bench.online import HEADER, METHODS, side_by_side

    count, policy = arguments.count or 30, arguments.policy[0] if arguments.policy else None
    print(f"Mean tardiness on {count} fresh instances, and its paired difference from the first method's")
    for shop in (it for it in arguments.shops if it.endswith("dynamic")):
        print_table(HEADER, list(side_by_side(shop, arguments.methods or METHODS, count, policy)))


def papers(arguments: Namespace) -> None:
    from marl.bench.speed import paper_cost
    from marl.reproduce.papers import PLANS

    print(f"Training at each paper's own settings, on one thread: measured for {arguments.seconds} s, then projected")
    rows = [[name, *paper_cost(plan(True, None), arguments.seconds)] for name, plan in PLANS.items()]
    print_table(["method", "operations/s", "million operations", "hours a run", "runs"], rows)


def learner(arguments: Namespace) -> None:
    from marl.bench.learning import learner_rates

    print("Decisions a second: of a learner on each device, and of a worker on one core")
    cases = [(shop, teaching) for shop in arguments.named_shops or ["job_shop"] for teaching in (True, False)]
    cases += [(None, False)] * (not arguments.named_shops)
    rows = [row for shop, teaching in cases for row in learner_rates(shop, arguments.seconds, teaching)]
    print_table(["shop", "from", "encoder", "device", "learner", "worker", "workers that it keeps up with"], rows)


def stepping(arguments: Namespace) -> None:
    from marl.bench.stepping import stepping_rates

    print(f"Random play on one core, {arguments.seconds} s for each shop")
    rows = [row for shop in arguments.named_shops or ["flexible"] for row in stepping_rates(shop, arguments.seconds)]
    print_table(["shop", "environment", "decisions a second", "times the first"], rows)


def budgets(arguments: Namespace) -> None:
    from marl.bench.learning import steps_between

    if len(arguments.policy) < 2:
        raise InputError("`budgets` sets each policy against the one before it; give --policy twice or more")
    print(f"Mean first objective on {arguments.count or 500} fresh instances, in one greedy pass")
    rows = list(steps_between(arguments.policy, arguments.count or 500))
    print_table(["policy", "mean", "change from the one before", "its 95% margin"], rows)


_PARTS = (
    *(speed, passing, learner, stepping, budgets, cluster, scale, passes, rules, weights, limits),
    *(files, fronts, published, flow, online, year, papers),
)
PARTS = {part.__name__: part for part in _PARTS}


def run(arguments: Namespace) -> int:
    arguments.named_shops, arguments.shops = arguments.shops, arguments.shops or list(SHOPS)
    for kind, names, known in (("part", arguments.parts, PARTS), ("shop", arguments.shops, SHOPS)):
        for name in names:
            if name not in known:
                raise InputError(f"unknown {kind} {shown(name)}; {suggest(name, known)}")
            if name in ("files", "published", "flow") and arguments.instances is None:
                raise InputError(f"`{name}` needs a folder; give it as --instances")
    if arguments.factors and (arguments.parts != ["rules"] or arguments.other_generator):
        flag = next(iter(arguments.factors)).replace("_", "-")
        raise InputError(f"--{flag}: is for the part `rules` alone, on our own generators; leave it out")
    # Scale goes first, because the peak memory that it reports is the whole process's.
    for name in arguments.parts or (["files"] if arguments.instances else ["scale", "speed", "passing", "cluster"]):
        PARTS[name](arguments)
        print()
    return 0
