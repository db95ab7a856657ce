"""Job shops as two matrices: in NumPy's files, in JSON and in text."""

import gzip
import io
import json
import pickle
import re
import zipfile

import numpy as np
import pytest

from envs.errors import InputError
from envs.files import load_all

TIMES, MACHINES = np.array([[5, 9, 4], [8, 2, 6]]), np.array([[0, 2, 1], [1, 0, 2]])
ROUTES = [[{"M1": 5}, {"M3": 9}, {"M2": 4}], [{"M2": 8}, {"M1": 2}, {"M3": 6}]]
MATRICES = {"duration_matrix": TIMES.tolist(), "machines_matrix": MACHINES.tolist()}


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


def npz(**arrays):
    np.savez_compressed(buffer := io.BytesIO(), **arrays)
    return buffer.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(content, kind=None):
        is_json = isinstance(content, dict | list)
        content = json.dumps(content) if is_json else content
        path = tmp_path / ("a.json" if is_json else "a")
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return [it.instance for it in load_all(path, kind)]

    return read


def routes(instance):
    return [[op.times for op in job.operations] for job in instance.jobs]


@pytest.mark.parametrize(
    ("content", "count"),
    [
        (npy([TIMES, MACHINES]), 1),
        (npy([[TIMES, MACHINES + 1]] * 3), 3),
        (npy(np.array([[MACHINES, TIMES]] * 2, ">f4", order="F")), 2),
        (gzip.compress(npz(arr_0=[[TIMES, MACHINES]])), 1),
        (npz(affectations=MACHINES, durations=TIMES[..., None].repeat(4, 2)), 1),
        (npz(proc_times=[TIMES] * 2, machine_order=[MACHINES] * 2, makespan=[18, 18], n_jobs=2), 2),
        (npz(times=np.c_[TIMES, [-1, -1]], machines=np.c_[MACHINES, [-1, -1]]), 1),
        (MATRICES | {"metadata": {"optimum": 18}, "deadlines_matrix": [[None] * 3] * 2}, 1),
        ([MATRICES, MATRICES], 2),
        ({"one": MATRICES, "two": MATRICES}, 2),
        (json.dumps(MATRICES).encode("utf-16"), 1),
        ("2 3\n0 2 1\n1 0 2\n5 9 4\n8 2 6\n", 1),
        ("2 3\n0 5 2 9 1 4\n1 8 0 2 2 6\n20\n0 4\n3 2\n1 5", 1),
    ],
    ids=lambda it: type(it).__name__,
)
def test_each_form_gives_the_same_shop(read, content, count):
    assert list(map(routes, read(content))) == [ROUTES] * count


@pytest.mark.parametrize(("kind", "times"), [("job_shop", "5 9 4\n8 2 6"), ("job_shop_by_machine", "5 4 9\n2 8 6")])
@pytest.mark.parametrize("header", ["2 3", "3 2"])
def test_labelled_sections(read, header, kind, times):
    assert routes(*read(f"{header}\nProcessing times:\n{times}\nRoutes of jobs:\n1 3 2\n2 1 3\n", kind)) == ROUTES


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "2 3\n0 2 1\n1 0 2\n5 9 4\n8 2 6",
        "2 3\n0 5 2 9 1 4\n1 8 0 2 2 6\n20\n0 4\n3 2\n1 5",
        "3 2\nProcessing times:\n5 9 4\n8 2 6\nRoutes of jobs:\n1 3 2\n2 1 3\nDue dates:\n20\n30",
    ],
    ids=["machines first", "solved", "labelled"],
)
def test_text_gives_the_same_shop_in_another_spelling(read, text, encoding):
    respelt = re.sub(r"(?<=[0-9]) ", "\t", text.replace("9", "9,0").replace("8", "8.0e0")).replace("\n", " \r\n")
    (instance,) = read(f"# für die Prüfung\r\n{respelt}".encode(encoding), "job_shop")
    assert ([instance], routes(instance)) == (read(text, "job_shop"), ROUTES)


def test_shorter_jobs_are_padded(read):
    assert routes(*read("2 2\n5 -1\n8 7\n1 -1\n0 1\n")) == [[{"M2": 5}], [{"M1": 8}, {"M2": 7}]]


@pytest.mark.parametrize(
    "content",
    [
        npz(times=TIMES, machines=MACHINES, due_dates=[20, 30], release_dates=[1, 0]),
        MATRICES | {"due_dates_matrix": [[None, None, 20], [30] * 3], "release_dates_matrix": [[1, 0, 0], [0] * 3]},
        "2 3\n0 5 2 9 1 4\n1 8 0 2 2 6\nDue dates:\n20\n30\nRelease times\n1 0\n",
    ],
    ids=["npz", "json", "text"],
)
def test_due_dates_and_releases(read, content):
    assert [(it.release, it.due) for it in read(content)[0].jobs] == [(1, 20), (0, 30)]


def test_other_kinds(read):
    assert read(npy([TIMES, MACHINES]), "blocking_job_shop")[0].constraints() == ["blocking"]
    line, _ = read(npy([TIMES, TIMES]), "flow_shop")
    assert (routes(line)[1], line.factories[0].permutation) == ([{"M1": 8}, {"M2": 2}, {"M3": 6}], True)
    assert routes(*read(npy([[[3, -7], [4, 5], [0, 0]]]), "flexible")) == [[{"M1": 3}, {"M1": 4, "M2": 5}]]
    choices = {"machines": [[[0], [0, 1]]]}
    assert routes(*read(choices | {"durations": [[3, 4]]})) == [[{"M1": 3}, {"M1": 4, "M2": 4}]]
    assert routes(*read(choices | {"durations": [[[3], [4, 5]]]}, "flexible")) == [[{"M1": 3}, {"M1": 4, "M2": 5}]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (npz(affectations=MACHINES, durations=TIMES[..., None] + [0, -1, 3, 0]), "job 1: has uncertain times"),
        (npy([TIMES, TIMES]), r"shape \(2, 2, 3\) .*--as flow_shop"),
        (npy(7), "shape"),
        (npy(np.zeros((1, 2, 0, 0))), "shape"),
        (npy(np.zeros((10**9, 0))), "limit"),
        (npy([[["a"]], [["b"]]]), "shape"),
        (npy([TIMES * np.nan, MACHINES]), "job 1: holds nan"),
        (npy([TIMES, MACHINES])[:-9], "no NumPy file that can be read"),
        (npz(a=TIMES, b=MACHINES), "name two of them"),
        (npz(times=TIMES[:1], machines=MACHINES), "differ in length"),
        (npz(times=TIMES, machines=MACHINES / 2), "whole number"),
        (npz(times=TIMES, machines=MACHINES, setups=TIMES), "'setups' would not be read"),
        (MATRICES | {"buffer_size": 1}, "'buffer_size' would not be read"),
        (MATRICES | {"num_factories": 2}, "'num_factories' would not be read"),
        (MATRICES | {"blocking": True}, "'blocking' would not be read"),
        (MATRICES | {"release_dates_matrix": [[0, 9, 0], [0, 0, 0]]}, "steps differ in `release`"),
        ({"times": [[[3]]], "machines": [[[0]]]}, "--as job_shop or --as flexible"),
        ("2 3\n0 2 1\n1 0 2\n1 1 2\n2 2 1\n", "machines may come before that of times"),
        ("2 3\n0 5 2 9 1 4\n1 8 0 2 2 6\nDue dates:\n20\n", "line 5: 1 values of `due`"),
        ("2 3\n0 5 2 9 1 4\n1 8 0 2 2 6\n20\n0 4\n3 2\n1 9\n", "line [24]"),
    ],
    ids=lambda it: it[:20] if isinstance(it, str) else type(it).__name__,
)
def test_refusals(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_no_array_is_unpickled(read, tmp_path):
    class Marker:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    objects = np.array([Marker()], object)
    with zipfile.ZipFile(tensors := io.BytesIO(), "w") as archive:
        archive.writestr("archive/data.pkl", pickled := pickle.dumps(objects))
    for content in (npy(objects), npz(times=TIMES, machines=MACHINES, metadata=objects), pickled, tensors.getvalue()):
        with pytest.raises(InputError, match="pickle is never run"):
            read(content)
    assert not (tmp_path / "ran").exists()


def test_an_archive_that_unpacks_past_the_limit(read, monkeypatch):
    monkeypatch.setattr("envs.model.limits.FILE_BYTES", 2**20)
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.npy", bytes(2**21))
    with pytest.raises(InputError, match="unpacks to over the limit"):
        read(buffer.getvalue())
