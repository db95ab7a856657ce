"""`marl bench`: every figure in docs/results.md."""

from argparse import Namespace
from pathlib import Path

from envs.errors import InputError, shown, suggest
from envs.generators import SHOPS
from marl.cli.printing import print_table, printable


def speed(arguments: Namespace) -> None:
    from marl.training.speed import training_speed

    print(f"Training, {arguments.seconds} s each: operations a second, and the share of the time in each part")
    cases = {"flexible 12x6": ["shop.jobs=12", "shop.machines=6"]} | {shop: [f"shop={shop}"] for shop in SHOPS}
    threads = [f"cluster.threads={arguments.threads}"] if arguments.threads else []
    rows = []
    for name, overrides in cases.items():
        rate, *shares = training_speed([*overrides, *threads], arguments.seconds)
        rows.append([name, f"{rate:,.0f}", *(f"{share:.0%}" for share in shares)])
    print_table(["shop", "operations/s", "simulator", "network", "learning"], rows)


def scale(arguments: Namespace) -> None:
    from marl.analysis.scale import decision_times

    print("One greedy pass over a dynamic shop of 50 machines, at one arrival rate")
    rows = decision_times(arguments.policy[0] if arguments.policy else None)
    print_table(["jobs", "decisions", "ms a decision", "peak MiB"], rows)


def rules(arguments: Namespace) -> None:
    from marl.analysis.quality import against_rules

    print(f"Mean first objective on {arguments.count} fresh instances, with all the weight on it, in one greedy pass")
    rows = [against_rules(policy, arguments.count) for policy in arguments.policy]
    print_table(["shop", "jobs", "objective", "policy", "best rule", "its mean", "change", "wins"], rows)


def weights(arguments: Namespace) -> None:
    from marl.analysis.quality import by_weight

    for policy in arguments.policy:
        print(f"Mean objectives of {printable(policy)} on {arguments.count} fresh instances")
        print_table(*by_weight(policy, arguments.count))


def files(arguments: Namespace) -> None:
    from marl.analysis.quality import on_files

    if arguments.instances is None:
        raise InputError("`files` needs a folder; give it as --instances")
    for policy in arguments.policy:
        print(f"Makespan in one greedy pass of {printable(policy)}")
        rows = on_files(policy, Path(arguments.instances))
        print_table(["folder", "files", "policy", "mwkr", "best known", "policy's mean gap"], rows)


PARTS = {"speed": speed, "scale": scale, "rules": rules, "weights": weights, "files": files}


def run(arguments: Namespace) -> int:
    for name in arguments.parts:
        if name not in PARTS:
            raise InputError(f"unknown part {shown(name)}; {suggest(name, PARTS)}")
        if name in ("rules", "weights", "files") and not arguments.policy:
            raise InputError(f"`{name}` measures a policy; give one as --policy")
    # Scale goes first, because the peak memory that it reports is the whole process's.
    for name in arguments.parts or ["scale", "speed"]:
        PARTS[name](arguments)
        print()
    return 0
