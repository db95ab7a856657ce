"""What a comparison shows, in plain words."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from statistics import fmean

from marl.analysis.bootstrap import EQUAL, MOST_SEEDS, Difference, Scores, difference, differences, estimate
from marl.analysis.evaluation import BEST_RULE, Evaluation
from marl.analysis.statistics import ALPHA
from marl.analysis.tables import Table, as_change

_FACTORY_AGENT = "the factory agent"
# What is asked about, the hierarchy that has it, and one that differs only in lacking it.
QUESTIONS = (
    ("the objective agent", "full", "job_factory_machine"),
    (_FACTORY_AGENT, "job_factory_machine", "job_machine"),
    ("splitting the choice", "job_machine", "flat"),
    ("a shared encoder", "full", "full_separate"),
    ("a central critic", "full", "full_independent"),
    ("acting at once", "machines", "job_factory_machine"),
)


def _to_settle(evaluation: Evaluation, found: Difference) -> str:
    if math.isnan(found.margin):
        return "a test needs two seeds of each, and three or more are advisable"
    if found.instances_wanted:
        return "more seeds alone may not settle it, so raise --count"
    if found.seeds_wanted is None:
        return f"too few seeds; even {MOST_SEEDS} of each may not settle it"
    had = min(len(runs) for name in (found.one, found.other) if (runs := evaluation.groups[name])[0].run)
    return f"too few seeds; about {found.seeds_wanted - had} more of each would settle it"


def _about_the_rules(evaluation: Evaluation, leader: str) -> str:
    score, half = estimate(evaluation.scores[leader])
    margin = "" if math.isnan(half) else f" ± {half:.2f}"
    return f"Its hypervolume is {score:.2f}{margin} times that of the front of all rules."


def _quickest(evaluation: Evaluation, names: Sequence[str]) -> list[str]:
    times = {name: fmean(entry.ms_an_operation for entry in evaluation.groups[name]) for name in names}
    times = {name: it for name, it in times.items() if not math.isnan(it)}
    if len(times) < 2:
        return []
    name = min(times, key=times.__getitem__)
    return [f"Of the policies within {EQUAL:.0%} of its score, {name} was quickest: {times[name]:.2f} ms an operation."]


def answer(evaluation: Evaluation, found: Sequence[Difference]) -> list[str]:
    leader, *others = evaluation.scores
    if not others:
        return [f"There is nothing to compare {leader} with."]
    rivals = [it for it in found if it.one == leader]
    beaten, equal, open_ = ([it for it in rivals if it.verdict == kind] for kind in ("better", "equal", "open"))
    if open_:
        lines = [f"The data cannot tell which is best. {leader} has the highest score."]
    else:
        lines = [f"{leader} is {'among the best' if equal else 'best'}."]
    lines.append(_about_the_rules(evaluation, leader))
    # The lead of a front over one rule's single point would mislead.
    single = {it.name for it in evaluation.entries if it.name.startswith(BEST_RULE) and len(evaluation.objectives) > 1}
    if beaten:
        leads = (it.other + ("" if it.other in single else f", by {as_change(it)}") for it in beaten)
        lines.append(f"It beats {'; '.join(leads)}.")
    if equal:
        lines.append(f"It is equal within {EQUAL:.0%} to " + "; ".join(it.other for it in equal) + ".")
    by_advice = defaultdict(list)
    for it in open_:
        by_advice[_to_settle(evaluation, it)].append(it.other)
    lines += [f"It is not shown to beat {' or '.join(names)}: {advice}." for advice, names in by_advice.items()]
    lines += _quickest(evaluation, [leader, *(it.other for it in rivals if it.change < EQUAL)])
    if evaluation.groups[leader][0].hindsight:
        lines.append(f"{leader} used hindsight: it saw the whole instance, which an online method does not.")
    return lines


def _has_factories(evaluation: Evaluation) -> bool:
    return any(len(instance.factories) > 1 for instance in evaluation.instances)


def _asked(
    evaluation: Evaluation, scores: Mapping[str, Scores], corrected: Sequence[Difference], measure: str, sign: float
) -> Table | None:
    """`scores` are the measure times `sign`, so that more is better."""
    rows, sure = [], [{it.one, it.other} for it in corrected if it.p < ALPHA]
    for part, one, other in QUESTIONS:
        if one in scores and other in scores and (part != _FACTORY_AGENT or _has_factories(evaluation)):
            found = difference(scores, one, other)
            words = {"better": "yes", "worse": "no, it harms", "equal": f"no, they are equal within {EQUAL:.0%}"}
            verdict = words.get(found.verdict) or _to_settle(evaluation, found)
            if found.p < ALPHA and {one, other} not in sure:
                verdict += "; but that is not shown after the correction for all pairs"
            change = as_change(found._replace(change=sign * found.change)) if scores[other].any() else "-"
            rows.append([part, f"{one} against {other}", change, f"{found.improvement:.2f}", verdict])
    header = ["part", "hierarchies", f"change in {measure}", "probability of improvement", "does it help?"]
    return (
        Table(f"{evaluation.shop}: which parts help the {measure}, each tested alone", header, rows) if rows else None
    )


def questions(evaluation: Evaluation, corrected: Sequence[Difference]) -> Table | None:
    """Those for which both hierarchies were trained, with nothing else changed."""
    return _asked(evaluation, evaluation.scores, corrected, "score", 1)


def first_objective_questions(evaluation: Evaluation) -> Table | None:
    """A score hardly feels an objective in which the worst rule, and so the reference point, lies very far out."""
    if len(evaluation.objectives) < 2:
        return None
    first, sign = evaluation.objectives[0], -evaluation.signs[0]
    scores = {name: sign * values for name, values in evaluation.by_seed_and_instance(first).items()}
    return _asked(evaluation, scores, differences(scores), first, sign)
