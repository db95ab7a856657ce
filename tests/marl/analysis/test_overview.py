"""The one table that answers a sweep over several shops, on figures that are planted."""

from types import SimpleNamespace

from marl.analysis.effects import main_effects, parts
from marl.analysis.findings import Findings
from marl.analysis.overview import overview
from tests.marl.analysis.test_effects import design_of

SECONDS = {"full": 10, "full_separate": 25, "job_factory_machine": 10, "job_machine": 5, "li": 40}


class Played:
    def __init__(self, shop, design, samples):
        self.shop, self.metrics, self.groups = shop, [*samples], {}
        for name in design.runs:
            run = SimpleNamespace(metrics=[{"seconds": SECONDS[name]}])
            self.groups[name] = [SimpleNamespace(run=run, ms_an_operation=1 / SECONDS[name])]


def findings_of(shop, means, has_factories=False, seeds=(0, 1, 2)):
    design, samples = design_of({(name,): it for name, it in means.items()}, ["hierarchy.name"], seeds=seeds)
    asked = main_effects(design, samples), [], parts(design, samples, has_factories)
    return Findings(Played(shop, design, samples), design, *asked, [])


def test_each_part_has_its_cost_and_its_answer_on_each_shop_and_no_hierarchy_is_asked_about_twice():
    means = {"full": 100, "full_separate": 125, "job_factory_machine": 100, "job_machine": 80, "li": 150}
    table = overview([findings_of("plain", means), findings_of("factories", means | {"li": 50}, True)])
    assert table.header[2:] == [
        *("time to train", "time to schedule"),
        *("plain: makespan (equal: 1%)", "factories: makespan (equal: 1%)"),
    ]
    rows = {row[0]: row[1:] for row in table.rows}
    better, worse = "-20.0% ± 0.0% better", "+25.0% ± 0.0% worse"
    assert rows["a shared encoder"] == ["full_separate", "0.4 times", "2.5 times", better, better]
    assert rows["the factory agent"] == ["job_machine", "2.0 times", "0.5 times", "-", worse]
    assert rows["hierarchy=li"] == ["full", "4.0 times", "0.2 times", "+50.0% ± 0.0% worse", "-50.0% ± 0.0% better"]
    assert "hierarchy=full_separate" not in rows


def test_it_counts_the_settled_and_needs_two_shops():
    sure, unsure = (findings_of(str(it), {"full": 100, "li": 150}, seeds=it) for it in [(0, 1, 2), (0,)])
    assert (overview([sure, unsure]).title.endswith("1 of 2 are settled"), overview([sure])) == (True, None)
