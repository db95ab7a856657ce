"""Flow shop text as it circulates, and text that fits two forms or none."""

import gzip
from pathlib import Path

import numpy as np
import pytest

from envs.errors import InputError
from envs.files import load_all, load_instance

SAVED = Path(__file__).parents[1] / "as_saved"
MATRIX = "21 34 12\n15 27 40\n33 11 25\n18 22 30\n"
PAIRS = "0 21 1 34 2 12\n0 15 1 27 2 40\n0 33 1 11 2 25\n0 18 1 22 2 30\n"
SPELLINGS = {
    "utf-16": lambda text: text.encode("utf-16"),
    "mark and crlf": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "empty lines": lambda text: ("# Stück\n" + text.replace("\n", " \n\n")).encode("cp1252"),
    "decimals": lambda text: text.replace(" 27", " 27,0").replace(" 22", " 22.0").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


def read(tmp_path, text, kind=None):
    (path := tmp_path / "a.txt").write_text(text)
    return load_all(path, kind)


def times(instance):
    return [[max(op.times.values()) for op in job.operations] for job in instance.jobs]


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_form_in_another_spelling(tmp_path, spelling):
    for number in (5, 6, 7, 8, 9, 10, 11, 12, 16, 17, 20, 21):
        clean = next(SAVED.glob(f"{number:02}_*.txt"))
        (path := tmp_path / (clean.name + ".gz" * (spelling == "gzip"))).write_bytes(
            SPELLINGS[spelling](clean.read_text())
        )
        assert [it[:2] for it in load_all(path)] == [it[:2] for it in load_all(clean)], number


@pytest.mark.parametrize(
    ("text", "kind", "machines"),
    [
        ("4 3\n21 15 33 18\n34 27 11 22\n12 40 25 30\n", "permutation flow shop", 3),
        ("4 3\n2\n" + MATRIX, "distributed flow shop", 6),
        ("4\n3\n2\n" + PAIRS, "distributed flow shop", 6),
        ("4 3\n2 1 2\n" + PAIRS, "hybrid flow shop", 5),
        (
            "4 3\n" + PAIRS + "SSD\n" + "".join(f"M{m}\n" + "0 1 2 3\n" * 4 for m in range(3)),
            "flow shop with setups",
            3,
        ),
    ],
)
def test_other_layouts_of_the_same_times(tmp_path, text, kind, machines):
    (loaded,) = read(tmp_path, text)
    assert times(loaded.instance) == [[21, 34, 12], [15, 27, 40], [33, 11, 25], [18, 22, 30]]
    assert (loaded.reading.kind, len(loaded.instance.machines)) == (kind, machines)


def test_first_setups_come_from_an_extra_row_or_the_diagonal(tmp_path):
    for matrix in ("5 6\n0 1\n2 0\n", "5 1\n2 6\n"):
        (machine, *_) = read(tmp_path, "2 3\n11 12 13\n14 15 16\n" + 3 * matrix)[0].instance.machines
        assert (machine.first_setup, machine.setup) == ([5, 6], [[0, 1], [2, 0]])


def test_taillards_square_flow_shops_have_a_row_for_each_machine(tmp_path):
    text = "number of jobs, number of machines, initial seed, upper bound and lower bound :\n2 2 7 0 0\n"
    assert times(read(tmp_path, text + "processing times :\n11 12\n13 14\n")[0].instance) == [[11, 13], [12, 14]]


def test_a_shared_route_in_any_order_and_a_square_by_machine(tmp_path):
    text = "2 3\n2 3 1 4 0 5\n2 5 1 6 0 7\n"
    with pytest.raises(InputError, match="--as job_shop or --as flow_shop"):
        read(tmp_path, text)
    (loaded,) = read(tmp_path, text, "flow_shop")
    assert (loaded.instance.jobs[0].operations[0].times, loaded.instance.factories[0].permutation) == ({"M3": 3}, True)
    assert times(read(tmp_path, "2 2\n11 12\n13 14\n", "flow_shop_by_machine")[0].instance) == [[11, 13], [12, 14]]


def test_instances_with_nothing_between_them(tmp_path):
    assert [it.stem for it in read(tmp_path, 2 * ("4 3\n" + MATRIX))] == ["a.1", "a.2"]
    with pytest.raises(InputError, match="holds 2 instances"):
        load_instance(tmp_path / "a.txt")
    assert load_instance(tmp_path / "a.txt", number=2).name == "a.2"


def test_a_kind_is_never_ignored(tmp_path):
    table = "job,machine,duration\nA,saw,1\nA,mill,2\n"
    assert times(read(tmp_path, table, "job_shop")[0].instance) == [[1, 2]]
    with pytest.raises(InputError, match="--as no_wait_job_shop cannot add"):
        read(tmp_path, table, "no_wait_job_shop")


@pytest.mark.parametrize(
    ("text", "kind", "cause"),
    [
        ("2 2 1 2 3 4\nprocessing times :\n3 4\n5 6\nmachines :\n1 2\n2 1\n", None, "open shop"),
        ("2 2 2\n1 1 1 2 1 5 2 6\n1 1 2 1 1 7\n", None, "workers"),
        ("3 3\n0 5 1 3 2 4\n1 6 2 2 0 3\n2 4 0 2", None, "line 4.*looks cut"),
        ("4 3\n" + PAIRS, None, "line 1.*--as job_shop or --as flow_shop"),
        ("2 4\n2 7 1 5\n4 3 3 9\n", None, "--as flow_shop or --as job_shop"),
        ("4 3 2\n" + MATRIX, None, "--as distributed_flow_shop"),
        ("4 3\n" + PAIRS + "Reldue\n-1 90 -1 -1\n", None, "Reldue"),
        ("4 3\n" + MATRIX[:-4], None, "line 5"),
        ("4 3\n" + MATRIX + "11 12 13\n", None, "line 6: data after"),
        ("4 3\n" + MATRIX + "due dates are 5 6 7\n", None, "line 6"),
        ("4 3\n2\n" + PAIRS.replace("27", "x"), None, "line 4: field 4"),
        ("4 3\n2\n" + PAIRS, "flow_shop", "line 2"),
        ("2 2\n0 3 1 4\n1 5 0 6\n", "flow_shop", "line 3.*job_shop"),
        ("2 2\n0 3 1 4\n1 5 0 6\n", "flowshop", "did you mean 'flow_shop'"),
    ],
)
def test_nothing_is_dropped_in_silence(tmp_path, text, kind, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text, kind)


def test_a_matrix_is_never_read_as_anything_else(tmp_path):
    rng, readings = np.random.default_rng(0), 0
    for _ in range(300):
        matrix = rng.integers(1, rng.choice([4, 10, 100]), rng.integers(2, 7, 2)).tolist()
        text = f"{len(matrix)} {len(matrix[0])}\n" + "".join(" ".join(map(str, row)) + "\n" for row in matrix)
        assert times(read(tmp_path, text, "flow_shop")[0].instance) == matrix
        try:
            assert times(read(tmp_path, text)[0].instance) == matrix
            readings += 1
        except InputError as error:
            assert "--as flow_shop" in str(error)
    assert readings > 150


def test_public_job_shops_need_no_kind(data):
    paths = [it for folder in ("fjsp", "jsp") for it in (data / folder).rglob("*") if it.is_file()]
    assert len(paths) > 100
    assert {load_all(path)[0].reading.kind for path in paths} == {"job shop", "flexible job shop"}


def test_gzip_that_unpacks_past_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("envs.model.limits.FILE_BYTES", 2**20)
    (path := tmp_path / "a.txt.gz").write_bytes(gzip.compress(b" " * 2**22))
    with pytest.raises(InputError, match="over the limit"):
        load_instance(path)
