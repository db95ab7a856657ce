"""One writer for a folder, whatever the file system's locks are worth."""

import errno
import time

import pytest

from marl.runs import lock
from marl.runs.writing import Refused, WrittenFolder


@pytest.fixture(autouse=True)
def quickly(monkeypatch):
    monkeypatch.setattr(lock, "RENEW_SECONDS", 0.02)
    monkeypatch.setattr(lock, "STALE_SECONDS", 1.0)


def no_locks(file, how):
    raise OSError(errno.ENOSYS, "Function not implemented")


@pytest.mark.parametrize(("flock", "node"), [(lambda file, how: None, "other"), (no_locks, "other"), (no_locks, None)])
def test_a_second_process_is_refused_where_locks_stay_on_their_node_or_are_missing(tmp_path, monkeypatch, flock, node):
    monkeypatch.setattr("fcntl.flock", flock)
    with WrittenFolder(tmp_path).held():
        if node:
            monkeypatch.setattr("socket.gethostname", lambda: node)
        with pytest.raises(Refused, match="another process is training"), WrittenFolder(tmp_path).held():
            pass
        assert (tmp_path / ".lease").exists()
    assert [path.name for path in tmp_path.iterdir()] == [".lock"]


@pytest.mark.parametrize(("node", "waits"), [("other", True), (None, False)])
def test_a_killed_holder_is_waited_for_only_if_it_was_on_another_node(tmp_path, monkeypatch, node, waits):
    with WrittenFolder(tmp_path).held():
        left = (tmp_path / ".lease").read_bytes()
    (tmp_path / ".lease").write_bytes(left)
    if node:
        monkeypatch.setattr("socket.gethostname", lambda: node)
    began = time.monotonic()
    with WrittenFolder(tmp_path).held():
        assert (time.monotonic() - began >= lock.STALE_SECONDS) == waits


def test_a_holder_that_stood_still_and_was_replaced_writes_no_more(tmp_path, monkeypatch):
    monkeypatch.setattr("fcntl.flock", no_locks)
    monkeypatch.setattr(lock.Lock, "_renew", lambda self, over: None)
    with (first := WrittenFolder(tmp_path)).held(), (second := WrittenFolder(tmp_path)).held():
        second.log({"by": 2})
        with pytest.raises(Refused, match="stood still"):
            first.log({"by": 1})
    assert second.metrics.read_text() == '{"by": 2}\n'
