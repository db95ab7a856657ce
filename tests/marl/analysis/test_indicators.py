import csv
import math
from collections import defaultdict

import numpy as np
import pytest

from marl.analysis import indicators
from marl.analysis.statistics import friedman_over, holm, margin
from marl.solvers.rule_front import volumes

# Tables 6 and 7 of Li et al. 2025: three hypervolumes and their reference point; MOCARL's coverage of the other two.
METHODS = ("MOCARL", "MOWPA", "NSGA-II")
TABLES = {
    "mk01": ((456.16, 372.19, 154.88), (58, 546.97), (0.8571, 1.0)),
    "mk02": ((308.47, 241.82, 101.36), (47, 539.11), (1.0, 1.0)),
    "mk03": ((722.25, 551.15, 301.85), (219, 3462.53), (0.8, 0.75)),
    "mk04": ((2706.82, 2616.2, 1281), (110, 1362.48), (0.3636, 1.0)),
    "mk05": ((473.48, 405.96, 172.39), (190, 1669.95), (0.6, 1.0)),
    "mk06": ((17246.29, 11130.31, 950.88), (146, 1985.12), (1.0, 1.0)),
    "mk07": ((667.74, 747.13, 313.41), (162, 1766.53), (0.4286, 1.0)),
}


@pytest.fixture
def published(data):
    fronts = defaultdict(list)
    with (data / "cases/published_fronts.csv").open() as file:
        for row in csv.DictReader(file):
            fronts[row["instance"][:4], row["method"]].append((float(row["makespan"]), float(row["energy"])))
    return {key: np.array(points) for key, points in fronts.items()}


def test_table_6_of_li_et_al(published):
    for name, (printed, reference, _) in TABLES.items():
        found = [indicators.hypervolume(published[name, method], np.array(reference)) for method in METHODS]
        assert found == pytest.approx(printed, abs=0.005), name


def test_table_7_of_li_et_al(published):
    differing = {
        (name, method): round(found, 4)
        for name, (_, _, shares) in TABLES.items()
        for method, share in zip(METHODS[1:], shares, strict=True)
        if abs((found := indicators.coverage(published[name, "MOCARL"], published[name, method])) - share) > 1e-4
    }
    assert differing == {}


def test_indicators_by_hand():
    found = indicators.indicators({"ends": np.array([[10.0, 500], [30, 100]]), "knee": np.array([[20.0, 200]])})
    # Normalised, the ends are (0, 1) and (1, 0), and the knee is (0.5, 0.25).
    far, near = math.hypot(0.5, 0.75), math.hypot(0.5, 0.25)
    assert [found[name].pop("root_gd") for name in found] == [0, 0]
    assert found["ends"] == pytest.approx({"hypervolume": 0.21 / 1.21, "igd": near / 3, "gd": 0, "spread": 0})
    assert found["knee"] == pytest.approx(
        {"hypervolume": 0.6 * 0.85 / 1.21, "igd": (far + near) / 3, "gd": 0, "spread": 1}
    )


def test_one_objective():
    found = indicators.indicators({"good": np.array([[1.0]]), "bad": np.array([[3.0]])})
    assert (found["good"]["hypervolume"], found["bad"]["gd"]) == (1, 1)


def test_holm():
    assert holm([0.04, 0.01, math.nan, 0.03]) == pytest.approx([0.06, 0.03, math.nan, 0.06], nan_ok=True)


def test_the_interval_of_a_mean():
    assert margin([1, 2, 3]) == pytest.approx(4.3027 / math.sqrt(3), abs=1e-3)


def test_friedman_ranks_and_critical_difference():
    ranking = friedman_over(np.array([[3, 2, 1], [3, 0, 1]]), ["a", "b", "rule"])
    assert ranking.ranks == {"a": 1, "b": 2.5, "rule": 2.5}
    assert (ranking.p, ranking.critical_difference) == pytest.approx((math.exp(-1.5), 2.3437), abs=1e-3)


def test_the_measure_of_a_front_by_hand():
    rules = np.array([[1.0, 2.0], [1.2, 1.8], [9.0, 9.0]])
    # From (1.3, 2.1): the third rule is not on the rules' front, and has no say.
    assert volumes(np.array([[0.9, 1.7]]), rules, ["makespan", "energy"]) == pytest.approx((0.4 * 0.4, 0.05))


def test_the_measure_feels_tardiness_where_a_rule_is_a_hundred_times_as_late():
    names, rules = ["tardiness", "utilization"], np.array([[0.04, -1.0], [4.0, -1.15]])
    good, later = (volumes(np.array([[it, -1.1]]), rules, names)[0] for it in (0.014, 0.014 * 1.59))
    # In doublings: 2 * (4 + 0.002) over 0.014 + 0.002, and over 0.0223 + 0.002.
    assert later / good == pytest.approx(math.log2(8.004 / 0.02426) / math.log2(8.004 / 0.016))
    assert later / good < 0.94
