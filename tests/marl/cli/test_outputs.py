"""Commands replace only our own results, and leave one consistent set."""

import csv
import errno
import json
import threading
import time
from contextlib import redirect_stdout
from pathlib import Path

import openpyxl
import pytest
from omegaconf import OmegaConf

from envs.files import save
from marl.cli.results import ResultFiles
from marl.solvers.solve import solve
from tests.shops import job, op, shop

SHOP = shop(job("A", op(M=1)), job("B", op(M=5)))
ROUTING = "job,step,machine,duration\nA,1,saw,5\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(SHOP, "shop.json")
    (tmp_path / "out").mkdir()


def contents():
    return {path.name: path.read_bytes() for path in Path("out").iterdir()}


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("shop.csv", ROUTING),
        ("shop.csv", "schedule,job,operation,machine,setup_start,start,end,leave,my notes\r\n"),
        ("shop.json", SHOP.model_dump_json()),
        ("shop.json", '{"format": "schedule/1", "method": "my own solver", "schedules": []}'),
        ("shop.xlsx", "no workbook"),
        ("shop.html", "<!doctype html><title>Our shop</title>"),
        ("shop.gantt.svg", "<svg/>"),
    ],
    ids=range(7),
)
def test_solve_replaces_no_file_of_the_users(marl, name, text):
    Path("out", name).write_bytes(text.encode())
    code, printed, error = marl("solve", "shop.json", "--method", "spt", "--xlsx", "--out", "out")
    assert (code, printed, contents()) == (2, "", {name: text.encode()})
    assert f"out/{name}: would be overwritten" in error


def test_a_workbook_that_a_planner_has_saved_again_is_theirs(marl):
    words = "solve", "shop.json", "--method", "spt", "--no-plots", "--out", "out"
    assert marl(*words, "--xlsx")[0] == marl(*words, "--xlsx")[0] == 0
    book = openpyxl.load_workbook("out/shop.xlsx")
    book.properties.lastModifiedBy = "a planner"
    book.save("out/shop.xlsx")
    theirs = contents()["shop.xlsx"]
    assert (marl(*words, "--xlsx")[0], marl(*words)[0], contents()["shop.xlsx"]) == (2, 0, theirs)


def test_nothing_is_left_of_the_last_result(marl):
    words = "solve", "case:guide_roller", "--out", "out"
    for _ in range(2):
        assert marl(*words, "--xlsx")[0] == 0
        assert len(contents()) == 6
    assert marl(*words, "--method", "spt", "--no-plots")[0] == 0
    assert contents().keys() == {"guide_roller.json", "guide_roller.csv"}


def test_a_result_that_cannot_be_written_whole_leaves_the_last_one(marl):
    assert marl("solve", "shop.json", "--method", "spt", "--no-plots", "--out", "out")[0] == 0
    before = contents()
    save(shop(job("A", op(M=1e9)), clock={"unit": "days", "start": "2026-01-01T00:00"}), "shop.json")
    code, _, error = marl("solve", "shop.json", "--method", "spt", "--no-plots", "--out", "out")
    assert (code, "year 9999" in error, contents()) == (2, True, before)
    assert "out/shop.csv: clock" in error


def test_two_results_written_at_once_do_not_mix(monkeypatch):
    replace, moving, files = Path.replace, threading.Event(), ResultFiles(Path("out"), "shop", plots=False)
    first, second = solve(SHOP, "spt"), solve(SHOP, "lpt")

    def slowly(self, target):
        if target == Path("out/shop.csv") and not moving.is_set():
            moving.set()
            time.sleep(0.3)
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", slowly)
    (writer := threading.Thread(target=files.write, args=(SHOP, first))).start()
    assert moving.wait(10)
    files.write(SHOP, second)
    writer.join()
    assert json.loads(contents()["shop.json"])["method"] == "lpt"
    assert [row["job"] for row in csv.DictReader(contents()["shop.csv"].decode().splitlines())] == ["B", "A"]


def test_generate_keeps_an_instance_that_was_edited(marl):
    words = "generate", "flexible", "--jobs", 3, "--out", "out", "--count"
    assert marl(*words, 1)[0] == marl(*words, 2)[0] == 0
    edited = Path("out/flexible_0_002.json")
    edited.write_text(edited.read_text().replace('"J1"', '"rush order"'))
    before = contents()
    code, _, error = marl(*words, 3)
    assert (code, f"{edited}: would be overwritten" in error, contents()) == (2, True, before)


def test_a_folder_that_cannot_be_locked_still_gets_its_results(marl, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError("as NFS does for a folder")

    monkeypatch.setattr("fcntl.flock", refuse)
    code = marl("solve", "case:guide_roller", "--method", "spt", "--no-plots", "--out", tmp_path)[0]
    assert (code, (tmp_path / "guide_roller.json").is_file()) == (0, True)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no /dev/full")
@pytest.mark.parametrize("buffering", [-1, 1])
def test_a_full_standard_output_is_no_verdict_of_check(marl, tmp_path, buffering):
    save(solve("case:guide_roller", "spt"), result := tmp_path / "result.json")
    with Path("/dev/full").open("w", buffering) as full, redirect_stdout(full):
        code, _, error = marl("check", "case:guide_roller", result)
    assert (code, error.startswith("marl: standard output: cannot be written")) == (2, True)


def test_a_sweep_on_a_full_disk_names_its_file(marl, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(OmegaConf, "save", full)
    code, _, error = marl("train", "-m", "seed=0,1", f"hydra.sweep.dir={tmp_path}")
    assert (code, f"{tmp_path}/multirun.yaml: cannot be made (No space" in error) == (2, True)
