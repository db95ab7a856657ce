"""Tiny kernels in a copy of the project's layout. Each run is a process, as the cache's faults lie between them."""

import json
import os
import shutil
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from numba.core.compiler_lock import global_compiler_lock

import envs.kernel

pytestmark = pytest.mark.slow
SOURCES = {
    "envs/__init__.py": "",
    "envs/constants.py": "FACTOR = 2",
    "envs/unrelated.py": "",
    "envs/pairs.py": "import collections\nPair = collections.namedtuple('Pair', 'due release')",
    "envs/shared.py": """
from envs.constants import FACTOR
from envs.kernel import kernel

@kernel
def scaled_due(jobs):
    return FACTOR * jobs[0].due

def later():
    import envs.unrelated
""",
    "marl/__init__.py": "",
    "marl/tiny.py": """
from envs import shared
from envs.kernel import entry

@entry
def first(jobs):
    return shared.scaled_due(jobs)

@entry
def second(jobs):
    return shared.scaled_due(jobs)

@entry
def slack(pair):
    return pair.due - pair.release
""",
}
PROGRAM = """
import json, os, pathlib, time
import numpy as np
{before}
from envs.pairs import Pair
from marl.tiny import first, second, slack

A = np.array([(3.0, 100.0)], [("due", "f8"), ("release", "f8")])
B = np.array([(100.0, 5.0)], [("release", "f8"), ("due", "f8")])
values = [{calls}]
stats = [each.stats for each in (first, second, slack)]
print(json.dumps([values, sum(it.cache_hits.total() for it in stats), sum(it.cache_misses.total() for it in stats)]))
"""
# An inlined callee has no symbol left to collide, and only large ones escape inlining by themselves.
NO_INLINING = {"NUMBA_OPT": "0"}


class Project:
    def __init__(self, root):
        self.root, self.cache = root, root / "cache"
        for name, text in SOURCES.items():
            self.write(name, text)
        for path in Path(envs.kernel.__file__).parent.glob("kernel*.py"):
            shutil.copy(path, root / "envs")

    def write(self, name, text):
        (self.root / name).parent.mkdir(exist_ok=True)
        (self.root / name).write_text(text)

    def files(self):
        return sorted(path for path in self.cache.rglob("*") if path.is_file())

    def run(self, calls, before="", **variables):
        """The calls' values, how many kernels were loaded, and how many were compiled."""
        variables = os.environ | {"SHOPMARL_CACHE": str(self.cache), "PYTHONPATH": str(self.root)} | variables
        command = [sys.executable, "-B", "-c", PROGRAM.format(before=before, calls=calls)]
        done = subprocess.run(command, cwd=self.root, env=variables, capture_output=True, text=True, timeout=120)
        assert (done.returncode, done.stderr) == (0, "")
        return tuple(json.loads(done.stdout))


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


def test_a_second_run_loads_each_signature_and_threads_compile_it_once(project):
    threads = "from concurrent.futures import ThreadPoolExecutor"
    calls = "*ThreadPoolExecutor(4).map(first, [A, B, A, B])"
    assert project.run(calls, threads) == ([6, 10, 6, 10], 0, 2)
    assert project.run(calls, threads) == ([6, 10, 6, 10], 2, 0)


def test_kernels_from_two_processes_keep_their_own_record_layouts(project):
    project.run("first(A)", **NO_INLINING)
    project.run("second(B)", **NO_INLINING)
    assert project.run("first(A), second(B)", **NO_INLINING) == ([6, 10], 2, 0)


def test_kernels_from_two_forks_keep_their_own_record_layouts(project):
    forks = """
import multiprocessing
def forked(function, jobs):
    child = multiprocessing.get_context("fork").Process(target=function, args=(jobs,))
    child.start()
    child.join()
    return child.exitcode
"""
    calls = "forked(first, A), forked(second, B), first(A), second(B)"
    assert project.run(calls, forks, **NO_INLINING) == ([0, 0, 6, 10], 2, 0)


def test_two_writers_at_once_lose_nothing(project):
    in_step = """
import itertools
replace, turns = os.replace, itertools.count()
def replace_together(*paths):
    turn, deadline = next(turns), time.monotonic() + 60
    pathlib.Path(f"ready-{turn}-{os.getpid()}").touch()
    while len(list(pathlib.Path().glob(f"ready-{turn}-*"))) < 2:
        assert time.monotonic() < deadline
        time.sleep(0.005)
    replace(*paths)
os.replace = replace_together
"""
    with ThreadPoolExecutor(2) as pool:
        runs = pool.map(project.run, ["first(A), second(A)", "first(B), second(A)"], [in_step] * 2)
        assert list(runs) == [([6, 6], 0, 2), ([10, 6], 0, 2)]
    assert project.run("first(A), first(B), second(A)") == ([6, 10, 6], 3, 0)
    assert len(project.files()) == 3


def test_damaged_files_are_compiled_again_and_replaced(project):
    calls, values = "first(A), first(B), second(A), second(B)", [6, 10, 6, 10]
    project.run(calls)
    cut, flipped, emptied, misnamed = project.files()
    misnamed.write_bytes(emptied.read_bytes())
    emptied.write_bytes(b"")
    cut.write_bytes(cut.read_bytes()[:-100])
    data = bytearray(flipped.read_bytes())
    data[len(data) // 2] ^= 1
    flipped.write_bytes(data)
    assert project.run(calls) == (values, 0, 4)
    assert project.run(calls) == (values, 4, 0)


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
def test_only_files_that_no_other_user_can_have_written_are_loaded(project):
    calls, values = "first(A), first(B), second(A), second(B), slack(Pair(5, 1))", [6, 10, 6, 10, 4]
    project.run(calls, "os.umask(0)")
    foreign, for_group, for_all, linked, _ = project.files()
    os.chown(foreign, 12345, -1)
    for_group.chmod(0o620)
    for_all.chmod(0o602)
    linked.symlink_to(linked.rename(project.root / "elsewhere"))
    assert project.run(calls) == (values, 1, 4)
    assert project.run(calls) == (values, 5, 0)


def test_unlike_processors_share_a_folder_but_no_code(project):
    project.run("first(A)")
    assert project.run("first(A)", NUMBA_CPU_NAME="generic") == ([6], 0, 1)
    assert project.run("first(A)", NUMBA_CPU_FEATURES="") == ([6], 0, 1)
    assert project.run("first(A)") == ([6], 1, 0)


def test_a_folder_that_cannot_be_made_is_done_without(project):
    project.cache.write_text("Permissions would not stop root, but a file in the way does.")
    assert project.run("first(A)") == ([6], 0, 1)


def test_a_full_disk_leaves_no_part_of_a_file(project):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))"
    assert project.run("first(A)", full) == ([6], 0, 1)
    assert project.files() == []


def test_only_edits_to_imported_modules_compile_again(project):
    project.run("first(A)")
    project.write("envs/unrelated.py", "EDITED = True")
    assert project.run("first(A)") == ([6], 1, 0)
    project.write("envs/constants.py", "FACTOR = 7")
    assert project.run("first(A)") == ([21], 0, 1)


def test_an_edit_after_the_import_does_not_store_old_code_as_new(project):
    edit = "import envs.shared; time.sleep(0.05); pathlib.Path('envs/constants.py').write_text('FACTOR = 7')"
    assert project.run("first(A)", edit) == ([6], 0, 1)
    assert project.run("first(A)") == ([21], 0, 1)


def test_reordered_fields_of_an_argument_compile_again(project):
    project.run("slack(Pair(due=5, release=1))")
    project.write("envs/pairs.py", SOURCES["envs/pairs.py"].replace("due release", "release due"))
    assert project.run("slack(Pair(due=5, release=1))") == ([4], 0, 1)


def test_compile_seconds_grows_only_while_compiling():
    double = envs.kernel.inlined(lambda number: 2 * number)
    before = envs.kernel.compile_seconds()
    double.compile("(int64,)")
    after = envs.kernel.compile_seconds()
    time.sleep(0.01)
    assert before < after == envs.kernel.compile_seconds()


def test_compile_seconds_counts_nested_and_waiting_compiles_once():
    waiting = threading.Thread(target=global_compiler_lock(lambda: None))
    began, before = time.monotonic(), envs.kernel.compile_seconds()
    with global_compiler_lock, global_compiler_lock:
        waiting.start()
        time.sleep(0.1)
        assert envs.kernel.compile_seconds() - before >= 0.1
    waiting.join()
    assert envs.kernel.compile_seconds() - before <= time.monotonic() - began
