import numpy as np
import pytest
import torch

import marl as api
from envs.generators import SHOPS
from marl.bench import growth
from marl.bench.limits import under_limits
from marl.bench.scale import pass_times
from marl.bench.scaling import replayed
from marl.bench.speed import seconds_to_pass
from marl.config.compose import compose
from marl.solvers.live import Dispatcher
from tests.networks import TINY, untrained
from tests.shops import job, op, shop

pytestmark = pytest.mark.slow


def rows(marl, *words):
    code, printed, error = marl("bench", *words)
    assert (code, error) == (0, "")
    return [line.split() for line in printed.splitlines() if line.strip()]


def test_files_gives_each_method_its_gap_to_the_best_known(marl, tmp_path):
    (tmp_path / "tiny").mkdir()
    (tmp_path / "tiny/a.fjs").write_text("2 1\n1 1 1 4\n1 1 1 7\n")
    (tmp_path / "best_known.csv").write_text("file,upper_bound\ntiny/a.fjs,10\n")
    methods = ["greedy", "spt", "samples:2", "search:0.1", "rule_search:0.1", "nsga2:0.1", "exact:1"]
    found = rows(marl, "files", "--instances", tmp_path, "--methods", ",".join(methods))[-len(methods) :]
    assert [row[:6] for row in found] == [["tiny", "1", method, "11.0", "10.0", "10.00%"] for method in methods]


@pytest.mark.parametrize(("kind", "best"), [("flow_shop", "20.0"), ("blocking_flow_shop", "21.0")])
def test_files_takes_the_bound_of_the_kind_that_is_read(marl, tmp_path, kind, best):
    (tmp_path / "set").mkdir()
    (tmp_path / "set/a.txt").write_text("3 3\n1 6 1\n2 5 4\n2 5 8\n")
    (tmp_path / "best_known.csv").write_text("file,kind,upper_bound\nset/a.txt,plain,20\nset/a.txt,Blocking,21\n")
    found = rows(marl, "files", "--instances", tmp_path, "--as", kind, "--methods", "search:0.2")[-1]
    assert found[3:6] == [best, best, "0.00%"]


@pytest.mark.parametrize(
    ("row", "cause"), [("set/b.txt,blocking,21", "'b.txt' only as another kind"), ("set/a.txt,,19", "both 19 and 20")]
)
def test_files_refuses_a_folder_whose_gap_it_cannot_give(marl, tmp_path, row, cause):
    (tmp_path / "set").mkdir()
    for name in "ab":
        (tmp_path / f"set/{name}.txt").write_text("3 3\n1 6 1\n2 5 4\n2 5 8\n")
    (tmp_path / "best_known.csv").write_text(f"file,kind,upper_bound\nset/a.txt,plain,20\n{row}\n")
    code, _, error = marl("bench", "files", "--instances", tmp_path, "--as", "flow_shop", "--methods", "spt")
    assert (code, cause in error) == (2, True), error


def test_published_names_the_points_that_are_not_covered(marl, tmp_path):
    powers = {"M": {"power": {"processing": 5}}, "N": {"power": {"processing": 1}}}
    api.save(shop(job("J", op(M=2, N=3)), machines=powers), tmp_path / "one.json")
    (tmp_path / "published_fronts.csv").write_text("instance,makespan,energy\none,2,10\none,4,4\none,2.5,9\n")
    found = rows(marl, "published", "--instances", tmp_path, "--methods", "search:0.3")
    assert found[-1] == ["one", "search:0.3", "3", "2", "(2.5,", "9.0)"]
    (tmp_path / "published_fronts.csv").write_text("instance,makespan,energy\n")
    code, _, error = marl("bench", "published", "--instances", tmp_path)
    assert (code, "lists no points" in error) == (2, True)


def test_fronts_and_rules_measure_the_shipped_policy(marl):
    shop_name, of_policy, of_rule = rows(
        marl, "fronts", "--shops", "flexible", "--count", 2, "--methods", "greedy,lpt"
    )[-1]
    assert (shop_name, float(of_policy) > float(of_rule)) == ("flexible", True)
    assert rows(marl, "rules", "--shops", "flexible", "--count", 2)[-1][:3] == ["flexible", "25-40", "makespan"]


@pytest.mark.parametrize("name", SHOPS)
def test_the_shipped_network_alone_has_a_better_front_than_all_rules_on_another_generators_shops(marl, name):
    words = ["rules", "--shops", name, "--count", 6, "--size", 0.6, "--no-lookahead"]
    usual, other = (rows(marl, *words, *more)[-1] for more in ([], ["--other-generator"]))
    assert (usual[:3], usual[3] != other[3], float(other[-1]) > 1) == (other[:3], True, True)


def test_the_seconds_to_pass_the_best_rule():
    words = [*TINY, "shop=blocking", "shop.jobs=6", "train.validation_instances=8"]
    assert 0 < seconds_to_pass([*words, "train.seconds=300"]) < 300
    assert seconds_to_pass([*words, "train.seconds=0.5", "method.lr=1e-12", "train.teacher=false"]) is None


def test_the_fragments_of_many_workers_are_replayed_into_one_learner():
    one, many = replayed([*TINY, "method.baseline=critic", "train.steps=64"], (1, 32))
    assert (one[0], one[3], many[0]) == (1, "1.00", 32)
    assert float(many[1]) == pytest.approx(32 * float(one[1]), abs=16)
    assert float(many[3]) == pytest.approx(float(many[2]) / float(one[2]), abs=0.03)


@pytest.mark.parametrize("name", ["flexible", "dynamic"])
def test_the_shipped_policy_beats_the_best_rule_with_closures_and_families(marl, name):
    words = ["rules", "--shops", name, "--count", 10, "--size", 1, "--no-lookahead"]
    usual, shut = (rows(marl, *words, *more)[-1] for more in ([], ["--closed-share", 0.5, "--families", 4]))
    assert float(usual[3]) < float(shut[3]) < float(shut[5])
    assert "is for the part `rules`" in marl("bench", "fronts", "--families", 4)[2]


def test_flow_reads_each_file_as_its_kind(marl, tmp_path):
    # The best of the six orders ends at 20, and at 21 with no room between the machines.
    (tmp_path / "a.txt").write_text("3 3\n1 6 1\n2 5 4\n2 5 8\n")
    kinds = "permutation flow shop", "blocking flow shop"
    (tmp_path / "best_known.csv").write_text("file,kind,best_known\n" + "".join(f"a.txt,{it},20\n" for it in kinds))
    found = rows(marl, "flow", "--instances", tmp_path, "--methods", "search:0.2")[-2:]
    assert found == [["flow_shop", "1", "0.00%"], ["blocking_flow_shop", "1", "5.00%"]]


@pytest.mark.parametrize(
    ("written", "read"),
    [
        *[(f"{words} flow shop", "no_wait_flow_shop") for words in ("No wait", "no-wait", "no_wait", "nowait")],
        *[(f"{words} flow shop", "flow_shop") for words in ("non-blocking", "nonblocking")],
    ],
)
def test_flow_and_files_agree_on_the_words_of_a_kind(marl, tmp_path, written, read):
    (tmp_path / "a.txt").write_text("3 3\n1 6 1\n2 5 4\n2 5 8\n")
    (tmp_path / "best_known.csv").write_text(f"file,kind,best_known\na.txt,{written},20\n")
    assert rows(marl, "flow", "--instances", tmp_path, "--methods", "spt")[-1][0] == read
    assert rows(marl, "files", "--instances", tmp_path, "--as", read, "--methods", "spt")[-1][4] == "20.0"


def test_passes_shows_that_machines_at_once_need_fewer_decisions(tmp_path):
    untrained("hierarchy=machines").save(path := tmp_path / "machines.safetensors")
    in_turn, at_once = pass_times(["shipped:flexible", str(path)], 2, 20, 10)
    assert (in_turn[0], in_turn[-1]) == ("shipped:flexible", "1.00")
    assert int(at_once[1]) < int(in_turn[1])
    assert float(at_once[2]) > float(in_turn[2])


def test_online_pairs_each_method_with_the_first(marl):
    first, rule = rows(marl, "online", "--shops", "dynamic", "--count", 4, "--methods", "alone,lpt")[-2:]
    assert (first[1], first[3], rule[1]) == ("alone", "+0", "lpt")
    assert float(rule[3]) == pytest.approx(float(rule[2]) - float(first[2]), abs=1.5)
    assert float(rule[3]) > 0


def test_a_part_of_a_year_finishes_all_jobs_but_the_cancelled(marl):
    policy, rule = rows(marl, "year", "--count", 300)[-2:]
    assert (policy[0], rule[0]) == ("policy", "edd")
    for row in (policy, rule):
        assert 285 <= int(row[1]) < 300
        assert int(row[3]) > 300 * 4 * 3


def test_growth_tells_a_square_from_a_line():
    def subject(size):
        return lambda measure: measure("table", lambda: np.ones((size.jobs, size.jobs, size.machines)))

    ((name, _, kilobytes, *multiples),) = growth.growth(subject, growth.Size(50))
    assert (name, kilobytes, multiples[1::2]) == ("table", 200, pytest.approx([100, 10, 1], rel=0.01))


def test_growth_covers_every_call_of_a_dispatcher_and_reads_what_it_writes():
    results = {}
    for script in (growth.calls("edd", None, growth.Size(20)), growth.readers(growth.Size(20))):
        script(lambda name, call: results.__setitem__(name, call()) or results[name])
    assert {name for name in vars(Dispatcher) if name[0] != "_"} <= results.keys()
    assert {results[name].size for name in ("json", "yaml", "csv", "xlsx", "fjs", "npy")} == {(20, 10, 0, 80, 160)}
    assert len(results["xlsx"].machines[0].closed) == len(results["csv"].machines[0].closed) == 50


def test_a_limit_is_kept_with_less_energy_than_under_any_fixed_weight_that_keeps_as_many(marl):
    several, fixed = rows(marl, "limits", "--count", 10)[-2:]
    assert (several[:3], fixed[0], fixed[3]) == (["--limit", "many", "100%"], "weight", "100%")
    assert float(several[3][:-1]) > float(fixed[4][:-1]) + 1


def test_an_objective_agent_that_steers_stands_beside_a_blank_one_above_the_same_agents(tmp_path, monkeypatch):
    api.train(tmp_path, [*TINY, "hierarchy.steering=true", "train.iterations=2"])
    policy = api.load_policy(tmp_path)
    monkeypatch.setattr("marl.bench.limits.load_policy", lambda _: policy)

    def always_setting(mix):
        policy.networks[0].heads[0].level.data = 100 * torch.eye(5)[mix]
        return {row[0]: row[1:] for row in under_limits(str(tmp_path), 2)}

    # A blank agent's mixes tie, and a tie goes to the first.
    first, last = always_setting(0), always_setting(4)
    assert last["a blank objective agent"] == first["the objective agent"] != last["the objective agent"]


def test_each_budget_is_set_against_the_one_before(marl, tmp_path):
    marl("train", *TINY, "shop=job_shop", "train.iterations=0", f"hydra.run.dir={tmp_path / 'blank'}")
    policies = [word for it in (tmp_path / "blank", *["shipped:job_shop"] * 2) for word in ("--policy", it)]
    blank, trained, again = rows(marl, "budgets", *policies, "--count", 3)[-3:]
    assert float(trained[2].rstrip("%")) == pytest.approx(100 * (float(trained[1]) / float(blank[1]) - 1), abs=0.02)
    assert (float(trained[1]) < float(blank[1]), again[1:]) == (True, [trained[1], "+0.00%", "±", "0.00%"])


def test_the_learner_is_timed_with_each_encoder_and_starts_no_ray(marl, monkeypatch):
    monkeypatch.setattr("ray.init", lambda *_, **__: pytest.fail("Ray was started"))
    monkeypatch.setattr("marl.bench.learning.compose", lambda words: compose([*words, *TINY]))
    found = rows(marl, "learner", "--shops", "job_shop", "--seconds", 1)[-6:]
    names = ["hgnn", "operations", "operations_large"]
    assert [row[1:3] for row in found] == [[phase, name] for phase in ("lessons", "play") for name in names]
    for row in found:
        learner, worker, fed = (float(it.replace(",", "")) for it in row[-3:])
        assert fed == pytest.approx(learner / worker, rel=0.02, abs=0.01)
