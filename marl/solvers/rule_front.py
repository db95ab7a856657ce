"""The one measure of a front: its hypervolume, beside that of all rules together."""

from collections.abc import Sequence

import moocore
import numpy as np

from envs.model.instance import Instance
from envs.model.objectives import SIGNS, columns
from envs.rules.names import rule_names
from marl.solvers.rules import rule_values

# In each objective's scale: how far the reference point lies past the worst point of the rules' front.
_MARGIN = 0.1
# In its scale: far above this, each doubling of tardiness counts as much as that margin.
_LEAST_TARDINESS = 0.002


def rule_points(instance: Instance, objectives: Sequence[str]) -> np.ndarray:
    """[rule, objective], signed so that less is better."""
    return (rule_values(instance, rule_names()) * SIGNS)[:, columns(objectives)]


def volumes(ours: np.ndarray, rules: np.ndarray, objectives: Sequence[str]) -> tuple[float, float]:
    """The hypervolumes of two sets of scaled points on one instance, from a point that the rules alone decide."""
    ours, rules = ours.astype(float), rules.astype(float)
    if "tardiness" in objectives:
        # Rules differ a hundredfold in it, so on a straight axis halving a good tardiness would count for nothing.
        for tardiness in (points[:, list(objectives).index("tardiness")] for points in (ours, rules)):
            tardiness[:] = _MARGIN * np.log2(1 + tardiness.clip(0) / _LEAST_TARDINESS)
    if rules.shape[1] == 1:
        return max(0.0, float(rules.min() + _MARGIN - ours.min())), _MARGIN
    reference = rules[moocore.is_nondominated(rules)].max(0) + _MARGIN
    return float(moocore.hypervolume(ours, ref=reference)), float(moocore.hypervolume(rules, ref=reference))
