"""What a comparison shows, in plain words and in the user's own objectives."""

import math
from collections.abc import Iterator, Sequence

from marl.analysis.differences import MOST_SEEDS, Difference, estimate
from marl.analysis.effects import Cell
from marl.analysis.evaluation import Evaluation
from marl.analysis.findings import Findings
from marl.analysis.tables import as_change, with_margin
from marl.runs.folder import RunFolder
from marl.runs.inert import cannot_matter


def to_settle(found: Difference) -> str:
    if found.spread is None:
        return "a test needs two seeds of each, or for a single policy two instances on which the results vary"
    if wanted := found.seeds_wanted():
        return f"about {wanted} seeds of each would settle it"
    if found.wants_instances:
        return "more instances may settle it, so raise --count"
    return f"even {MOST_SEEDS} seeds of each may not settle it"


def _verdict(found: Difference) -> str:
    return f"equal within {found.metric.tolerance:.0%}" if found.verdict == "equal" else found.verdict


def _of_factor(cells: Sequence[Cell]) -> str:
    """In one metric."""
    first, clauses = cells[0], []
    for verdict in ("better", "worse", "equal", "open"):
        if its := [cell for cell in cells if cell.found.verdict == verdict]:
            levels = ", ".join(f"{cell.level} ({as_change(cell.found)})" for cell in its)
            clauses.append(f"{levels} {'is' if len(its) == 1 else 'are'} {_verdict(its[0].found)}")
    return f"In {first.found.metric.name}, against {first.factor}={first.control}: {'; '.join(clauses)}."


def _of_factors(findings: Findings) -> Iterator[str]:
    """One level is told in each metric. Of several, the table has all but the first."""
    evaluation = findings.evaluation
    for factor in findings.design.factors:
        for metric in evaluation.metrics if len(factor.others) == 1 else evaluation.metrics[:1]:
            if cells := [it for it in findings.effects if (it.factor, it.found.metric) == (factor.name, metric)]:
                yield _of_factor(cells)
    for cell in (it for it in findings.interactions if it.found.verdict in ("better", "worse")):
        yield (
            f"{cell.factor} interact: {cell.level} together are {cell.found.verdict} in {cell.found.metric.name} than "
            f"their two effects add up to ({as_change(cell.found)})."
        )
    if undecided := [it for it in findings.effects if it.found.verdict == "open"]:
        cell = min(undecided, key=lambda it: evaluation.metrics.index(it.found.metric))
        yield (
            f"The data cannot tell in {len(undecided)} of {len(findings.effects)} cells. "
            f"For {cell.factor}={cell.level} in {cell.found.metric.name}, {to_settle(cell.found)}."
        )


def _against(evaluation: Evaluation, one: str, other: str, cells: Sequence[Cell]) -> str:
    told = [it.found for it in cells]
    means = (evaluation.samples[told[0].metric][name].values.mean() for name in (one, other))
    clauses = [f"{it.metric.name} {as_change(it)}, {_verdict(it)}" for it in told]
    clauses[0] += " ({} against {})".format(*(f"{mean:,.{1 if mean >= 10 else 3}f}" for mean in means))
    advice = (
        f" The data cannot tell in {told[0].metric.name}: {to_settle(told[0])}." if told[0].verdict == "open" else ""
    )
    return f"{one} against {other}: {'; '.join(clauses)}.{advice}"


def _of_leader(findings: Findings) -> Iterator[str]:
    """The source that is best in the first objective, against each method that no effect sets it against."""
    evaluation, groups = findings.evaluation, findings.evaluation.groups
    leader = findings.leader
    told = {name for cell in findings.effects for name in cell.methods}
    others = [name for name in groups if name != leader and not {name, leader} <= told]
    for other in others:
        yield _against(evaluation, leader, other, findings.told(leader, other))
    if len(groups) == 1:
        yield f"There is nothing to compare {leader} with."
    if not math.isnan(gap := evaluation.gap(leader)):
        yield f"{leader} is {gap:.1%} above the best known makespans."
    if len(evaluation.objectives) > 1:
        score = with_margin(*estimate(evaluation.sample(leader, "score")), 2)
        yield f"The hypervolume of {leader} is {score} times that of the front of all rules."
    if others and (alone := [it for it in (leader, *others) if len(groups[it]) == 1 and groups[it][0].player]):
        which = "this policy" if len(alone) == 1 else "these policies"
        yield f"The test is over instances, so it is of {which} alone and not of other seeds: {'; '.join(alone)}."
    if groups[leader][0].hindsight:
        yield f"{leader} used hindsight: it saw the whole instance, which an online method does not."


def answer(findings: Findings) -> list[str]:
    runs = findings.evaluation.runs
    stale = {run.variant: RunFolder(run.path).code for run in runs if run.has_other_code}
    return [
        *_of_factors(findings),
        *_of_leader(findings),
        *cannot_matter([run.settings for run in runs]),
        *(
            f"{name} trained with other code than the plug-in that has played it now. Its own is in {path}."
            for name, path in stale.items()
        ),
    ]
