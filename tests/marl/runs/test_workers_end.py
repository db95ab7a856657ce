"""Workers end with their parent, whatever their work does with signals."""

import os
import signal
import sys
from contextlib import contextmanager

import pytest

from envs.errors import InputError
from marl.runs.workers import workers
from tests.processes import ROOT, alive, end, started, until

PARENT = """
import atexit, os, signal, sys, time
from pathlib import Path

from marl.runs import workers

workers._AGAIN_SECONDS = 0.2
folder, how = Path(__file__).parent, sys.argv[1]


def work(item):
    stops = []
    atexit.register((folder / f"exited_{item}").touch)
    # It stays in place, so no later SIGTERM ends the worker. With Ray's, that is a matter of timing.
    signal.signal(signal.SIGTERM, lambda *_: stops.append(1))
    (folder / f"began_{item}").touch()
    while len(stops) < (2 if how == "misses-a-signal" else 1):
        if how == "one-is-idle" and item == 1:
            return
        time.sleep(0.01)


def without_handlers(item):
    (folder / f"took_{item}.txt").touch()
    while not (folder / "queued").exists():
        time.sleep(0.01)
    (folder / f"began_{item}").touch()
    time.sleep(60)


def more_than_the_queue_holds():
    yield from (0, 1)
    while len(list(folder.glob("took_*"))) < 2:
        time.sleep(0.01)
    yield from range(2, 9)
    time.sleep(0.2)
    (folder / "queued").touch()


if __name__ == "__main__":
    try:
        with workers.workers(2) as each:
            if how == "without-handlers":
                list(each(without_handlers, more_than_the_queue_holds()))
            else:
                list(each(work, range(2 if how == "one-is-idle" else 6)))
    except KeyboardInterrupt:
        sys.exit(130)
"""


@contextmanager
def ending(folder, how):
    (script := folder / "parent.py").write_text(PARENT)
    variables = os.environ | {"PYTHONPATH": str(ROOT)}
    with started([sys.executable, script, how], env=variables, start_new_session=True) as process:
        until(lambda: len(list(folder.glob("began_*"))) == 2)
        family = process.children(recursive=True)
        try:
            yield process
            until(lambda: not any(map(alive, family)), 20)
        finally:
            end(family)
    exited = [] if how == "without-handlers" else ["exited_0", "exited_1"]
    assert sorted(path.name for path in folder.glob("*_?")) == ["began_0", "began_1", *exited]


@pytest.mark.parametrize("how", ["stops", "misses-a-signal", "one-is-idle"])
def test_when_the_parent_is_killed_they_take_no_more_work_and_clean_up(tmp_path, how):
    with ending(tmp_path, how) as parent:
        parent.kill()


@pytest.mark.parametrize("how", ["one-is-idle", "without-handlers"])
def test_ctrl_c_gives_no_traceback(tmp_path, how):
    with ending(tmp_path, how) as parent:
        os.killpg(parent.pid, signal.SIGINT)
        assert (parent.communicate(timeout=20)[1], parent.returncode) == ("", 130)


def test_a_killed_worker_is_one_message():
    with pytest.raises(InputError, match="lack of memory"), workers(2) as each:
        list(each(signal.raise_signal, [signal.SIGKILL]))
