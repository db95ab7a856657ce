"""The examples in the docs run."""

import re
from pathlib import Path

import pytest

import marl
from marl.training.compose import compose

ROOT = Path(__file__).parents[1]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)


@pytest.mark.parametrize("number", range(3))
def test_python_examples(number, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples, names = blocks("python.md", "python"), {}
    exec(examples[number], names)
    assert (len(examples), names["marl"]) == (3, marl)


def test_the_instance_example(tmp_path):
    (path := tmp_path / "shop.yaml").write_text(blocks("formats.md", "yaml")[0])
    assert marl.solve(path, "edd").schedules[0].objectives == {"tardiness": 0, "energy": 48 + 30 + 1 + 0.5}


def test_the_hierarchy_example(tmp_path):
    (path := tmp_path / "mine.yaml").write_text(blocks("agents.md", "yaml")[0])
    assert compose([f"hierarchy={path}"]).hierarchy.learns_q


def test_every_public_name_exists_and_is_documented():
    page = (ROOT / "docs/python.md").read_text()
    assert [name for name in marl.__all__ if not (getattr(marl, name) and f"`{name}" in page)] == []


def test_links_between_pages_lead_somewhere():
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for file, anchor in re.findall(r"\]\(([\w./-]+)(?:#([\w-]+))?\)", page.read_text()):
            assert (page.parent / file).exists(), (page.name, file)
            if anchor:
                headings = re.findall(r"^#+ (.*)", (page.parent / file).read_text(), re.M)
                assert anchor in [heading.lower().replace(" ", "-") for heading in headings], (page.name, anchor)
