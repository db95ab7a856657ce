"""The examples in the docs run."""

import inspect
import re
import shlex
from itertools import pairwise
from pathlib import Path

import pytest

import marl as api
from envs.api import flat
from envs.api.views import view_named
from envs.generators import SHOPS
from marl.cli import reference
from marl.config.compose import compose
from tests.notebook import notebook

ROOT = Path(__file__).parents[1]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)


@pytest.mark.parametrize("number", range(3))
def test_python_examples(number, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples, names = blocks("python.md", "python"), {}
    exec(examples[number], names)
    assert (len(examples), names["marl"]) == (3, api)


@pytest.mark.parametrize("example", blocks("dispatcher.md", "python"))
def test_dispatcher_examples(example):
    exec(example, names := {})
    assert len(names["shop"].running()) == 1


def commands(*pages):
    """The words after `marl` in the pages' shell examples."""
    lines = [
        shlex.split(line, comments=True) for page in pages for it in blocks(page, "sh") for line in it.splitlines()
    ]
    return [words[1:] for words in lines if words and Path(words[0]).name == "marl"]


def test_the_solving_examples(marl, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    api.save(api.generate("flexible", jobs=4), "my_shop.json")
    examples = commands("../README.md", "solving.md")
    assert {words[0] for words in examples} == {"solve", "check", "generate"}
    for words in examples:
        shorter = ["0.2" if before == "--seconds" else word for before, word in pairwise(["", *words])]
        assert marl(*shorter)[0] == 0, words


def test_the_spreadsheet_examples(marl, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("plan.csv").write_text("Auftrag;Platz;Qty;Stückzeit\nA;Säge;4;2,5\n", encoding="utf-8")
    assert [marl(*words)[0] for words in commands("spreadsheets.md")] == [0, 0, 0, 0]
    assert api.load_result(next(tmp_path.rglob("plan.json"))).schedules[0].objectives == {"makespan": 10}


def test_the_training_examples_and_the_shipped_policies_commands_compose(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("my_shops").mkdir()
    api.save(api.generate("flexible", jobs=4), "my_shops/a.json")
    examples = [words[1:] for words in commands("training.md", "results.md") if words[1].startswith("shop=")]
    assert {compose(words).shop.name for words in examples} == {*SHOPS, "own"}


def test_the_instance_example(tmp_path):
    (path := tmp_path / "shop.yaml").write_text(blocks("formats.md", "yaml")[0])
    assert api.solve(path, "edd").schedules[0].objectives == {"tardiness": 0, "energy": 48 + 30 + 1 + 0.5}


def test_the_hierarchy_example(tmp_path):
    (path := tmp_path / "mine.yaml").write_text(blocks("agents.md", "yaml")[0])
    assert compose([f"hierarchy={path}"]).hierarchy.learns_q


def test_the_plugin_example(plugins, marl):
    plugins(blocks("plugins.md", "python")[0])
    assert [marl(*words)[0] for words in commands("plugins.md")] == [0]


def test_what_is_made_from_other_files_is_up_to_date():
    assert (ROOT / "docs/reference.md").read_text() == reference.page(), "run `make docs`"
    assert (ROOT / "examples/tutorial.ipynb").read_text() == notebook((ROOT / "docs/tutorial.md").read_text())


@pytest.mark.parametrize("name", api.__all__)
def test_a_public_function_documents_each_parameter_and_its_result(name):
    thing = getattr(api, name)
    assert thing.__doc__
    if inspect.isfunction(thing) or name in ("Dispatcher", "ShopEnv"):
        signature = inspect.signature(thing)
        assert [it.lstrip("*") for it in reference.parameters(thing)] == list(signature.parameters)
        assert ("Returns:" in thing.__doc__) == (signature.return_annotation is not None)


def test_the_tables_of_features_are_those_of_the_code():
    def listed(title):
        table = re.search(rf"^\| {title} \| meaning \|\n(.*?)\n\n", (ROOT / "docs/model.md").read_text(), re.S | re.M)[
            1
        ]
        cells = [line.split("|")[1] for line in table.splitlines()]
        return [sorted(re.findall(r"`(\w+)`", " ".join(it))) for it in (cells, [it for it in cells if "²" not in it])]

    titles = ("the shop", "a job", "a machine", "a factory", "an edge")
    for title, latest, first in zip(titles, view_named("jobs/2"), view_named("jobs"), strict=False):
        assert listed(title) == [sorted(latest.names), sorted(first.names)]
    assert listed("an operation")[0] == sorted(view_named("jobs/3").kinds[0].features.names)
    assert listed("a pair")[0] == sorted({*view_named("jobs/4").edge.names} - {*view_named("jobs/2").edge.names})
    local = view_named("local/jobs")
    named = set(re.findall(r"`(\w+)`", (ROOT / "docs/model.md").read_text()))
    assert {*local.job.names, *local.machine.names, *local.edge.names, *local.kinds[0].features.names[:-4]} <= named
    assert listed("a slot")[0] == sorted(flat.SLOT)


def test_the_files_that_the_docs_name_exist():
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for path in re.findall(r"`((?:envs|marl|conf|launch)/[\w./]+)`", page.read_text()):
            assert (ROOT / path).exists(), (page.name, path)


def test_links_between_pages_lead_somewhere():
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for file, anchor in re.findall(r"\]\(([\w./-]+)(?:#([\w-]+))?\)", page.read_text()):
            assert (page.parent / file).exists(), (page.name, file)
            if anchor:
                headings = re.findall(r"^#+ (.*)", (page.parent / file).read_text(), re.M)
                assert anchor in [heading.lower().strip("`").replace(" ", "-") for heading in headings], (
                    page.name,
                    anchor,
                )
