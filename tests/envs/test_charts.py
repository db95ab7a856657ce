from xml.etree import ElementTree

import numpy as np
import pytest

from envs.charts.gantt import gantt
from envs.charts.output import figure_bytes
from envs.charts.power import power_curve
from envs.checker import Plan
from envs.generators import generate
from marl.solvers.solve import solve
from tests.mixes import mix
from tests.shops import in_order, job, op, shop


def texts(instance):
    svg = ElementTree.fromstring(figure_bytes(gantt(instance, solve(instance, "fifo").schedules[0])))
    return {element.text for element in svg.iter("{http://www.w3.org/2000/svg}text")}


def test_the_area_under_the_power_curve_is_the_energy():
    for seed in range(100):
        schedule = in_order(mix(seed))
        moments, power = power_curve(Plan(mix(seed), schedule.operations))
        assert np.diff(moments) @ power[:-1] == pytest.approx(schedule.objectives["energy"], abs=1e-5)


def test_the_chart_shows_each_kind_of_constraint():
    assert {"F1", "shared", "setup", "mated", "late: from due date to end", "power"} <= texts(
        generate("dual_dynamic", jobs=8)
    )
    assert "blocked" in texts(generate("blocking", jobs=15))
    assert "repair" in texts(generate("dynamic", jobs=5))


def test_names_stay_text():
    names = ["<script>", r"$\frac{$", "車削", "_x"]
    assert set(names) <= texts(shop(*(job(name, op(**{"M\x01&": 1})) for name in names), name="$a^^b$"))
