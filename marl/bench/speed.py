"""How fast training runs, and where its time goes."""

import time
from collections import Counter
from collections.abc import Sequence

from marl.config.compose import compose
from marl.reproduce.plan import Plan
from marl.training.session import algorithm

PARTS = ("time/simulator", "time/network", "time/learning")


def training_speed(overrides: Sequence[str], seconds: float) -> list[float]:
    """Operations a second, then each part's share of the time. The first iteration warms up and is not counted."""
    totals: Counter[str] = Counter()
    with algorithm(compose([*overrides, "train.teacher=false"])) as trainer:
        trainer.train()
        began = time.perf_counter()
        while (elapsed := time.perf_counter() - began) < seconds:
            trainer.train()
            totals.update(trainer.latest)
    return [totals[name] / elapsed for name in ("new_operations", *PARTS)]


def paper_cost(plan: Plan, seconds: float) -> list[str]:
    """The speed, size and length of one run without its validations, and the number of runs."""
    settings, operations, iterations = compose([*plan.trainings[plan.method], "cluster.threads=1"]), 0.0, 0
    with algorithm(settings) as method:
        method.prepare()
        began = time.perf_counter()
        while (elapsed := time.perf_counter() - began) < seconds:
            method.train()
            operations, iterations = operations + method.latest["new_operations"], iterations + 1
    times = (settings.train.iterations or 0) / iterations
    runs = len(plan.trainings) * plan.seeds
    return [
        f"{operations / elapsed:.0f}",
        f"{times * operations / 1e6:.1f}",
        f"{times * elapsed / 3600:.1f}",
        str(runs),
    ]


def seconds_to_pass(overrides: Sequence[str]) -> float | None:
    """Until the first objective beats the best rule's on validation; None if the budget ends first."""
    with algorithm(settings := compose(overrides)) as trainer:
        trainer.prepare()
        trainer.validation(trainer.network, 1.0)
        trainer.budget.start_clock()
        began, due = time.perf_counter(), 0.0
        while (elapsed := time.perf_counter() - began) < settings.train.seconds:
            trainer.train()
            if elapsed >= due:
                if trainer.validation(trainer.network, 1.0).get("validation/rule_ratio", 1) < 1:
                    return time.perf_counter() - began
                due = 1.25 * (time.perf_counter() - began)
    return None
