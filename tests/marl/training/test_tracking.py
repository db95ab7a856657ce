"""W&B: offline, and against a mock of its server on loopback."""

import gzip
import json
import os
import re
import shutil
import signal
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from wandb.sdk.lib.service.service_connection import ServiceConnection

from marl.config.compose import compose
from marl.runs.resuming import resumed
from marl.runs.run import train_into
from marl.runs.tracking import Tracker
from marl.training.signals import Stopped, StopRequested
from tests.networks import TINY
from tests.processes import MARL, finished, iterations, started, until
from tests.wandb_logs import artifacts, history, of_kind, parts

pytestmark = pytest.mark.slow

OFFLINE = [*TINY, "tracking.mode=offline", "train.steps=2"]


class Crash(Exception):
    pass


def test_a_signal_shows_as_pre_emption_and_redone_iterations_are_logged_once(tmp_path):
    def report(line):
        if line["iteration"] == 14:
            raise Crash

    with pytest.raises(Crash):
        train_into(compose([*OFFLINE, "train.iterations=20"]), tmp_path, report)
    with pytest.raises(Stopped):
        stop = lambda line: line["iteration"] == 16 and signal.raise_signal(signal.SIGTERM)  # noqa: E731
        train_into(resumed(tmp_path, []), tmp_path, stop, resume=True)
    train_into(resumed(tmp_path, []), tmp_path, resume=True)
    logs = parts(tmp_path)
    assert [(row["iteration"], row["_step"]) for log in logs for row in history(log)] == [(i, i) for i in range(21)]
    assert [of_kind(log, "exit")[0].exit_code for log in logs] == [1, 143, 0]
    assert [len(of_kind(log, "preempting")) for log in logs] == [0, 1, 0]
    assert len({of_kind(log, "run")[0].run_id for log in logs}) == 1
    assert artifacts(logs[-1]) == {"policy": ["front.png", "gantt.png", "learning.png", "policy.safetensors"]}


class Wandb(BaseHTTPRequestHandler):
    """Enough of the server for a run, its files and its artifacts."""

    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        body = gzip.decompress(body) if body[:2] == b"\x1f\x8b" else body
        down = self.server.down
        if self.command == "PUT" and not down:
            time.sleep(self.server.upload_seconds)
            self.server.uploads.append(body)
        answer = json.dumps({} if down or self.command == "PUT" else self.answer(json.loads(body or "{}"))).encode()
        self.send_response(503 if down else 200)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(answer)))
        self.end_headers()
        self.wfile.write(answer)

    do_PUT = do_POST

    def answer(self, sent):
        for name, chunk in sent.get("files", {}).items():
            self.server.lines.setdefault(name, []).extend(chunk["content"])
        if sent.get("complete"):
            self.server.exit_codes.append(sent["exitcode"])
        query, given = sent.get("query", ""), sent.get("variables") or {}
        project = {"name": "shopmarl", "entity": {"name": "lab"}}
        artifact = {"id": "a", "state": "PENDING", "digest": "", "artifactSequence": {"latestArtifact": None}}
        upload = {"uploadUrl": self.server.env["WANDB_BASE_URL"] + "/upload", "uploadHeaders": []}
        manifest = {"artifactManifest": {"id": "m", "file": {"id": "f", **upload}}}
        wanted = given.get("input", {}).get("artifactFiles", ())
        files = [{"node": {"artifact": {"id": "a"}, **upload}} for _ in wanted]
        self.server.commits += "commitArtifact(" in query
        if "createArtifact(" in query:
            self.server.artifacts.append(given["input"]["artifactTypeName"])
        data = {
            "viewer": {"id": "1", "entity": "lab", "username": "me", "flags": "{}", "teams": {"edges": []}},
            "upsertBucket": {"bucket": {"id": "1", "name": given.get("name"), "project": project}},
            "createRunFiles": {"runID": "1", "uploadHeaders": [], "files": []},
            "createArtifact(": {"artifact": artifact},
            "createArtifactManifest": manifest,
            "updateArtifactManifest": manifest,
            "createArtifactFiles": {"files": {"edges": files}},
            "commitArtifact": {"artifact": {"id": "a", "digest": ""}},
        }
        found = {name.strip("("): value for name, value in data.items() if name in query}
        return {"data": {"project": None} if "query ArtifactType" in query else found}

    def log_message(self, *words):
        pass


@pytest.fixture
def server(tmp_path):
    with ThreadingHTTPServer(("127.0.0.1", 0), Wandb) as it:
        it.down, it.lines, it.artifacts, it.folder = False, {}, [], tmp_path
        it.upload_seconds, it.uploads, it.commits, it.exit_codes = 0, [], 0, []
        it.env = os.environ | {"WANDB_BASE_URL": f"http://127.0.0.1:{it.server_port}", "WANDB_API_KEY": "k" * 40}
        it.env |= {f"WANDB_{name}_DIR": str(tmp_path / "home") for name in ("CONFIG", "CACHE", "DATA")}
        it.env |= {"WANDB_ERROR_REPORTING": "false", "WANDB_X_STATS_SAMPLING_INTERVAL": "0.2"}
        threading.Thread(target=it.serve_forever, daemon=True).start()
        yield it
        it.shutdown()


def online(folder, count):
    return [*MARL, "train", *TINY, "tracking.mode=online", f"train.iterations={count}", f"hydra.run.dir={folder}"]


def received(server):
    return {json.loads(line)["iteration"] for line in server.lines.get("wandb-history.jsonl", [])}


def sync(server, warnings):
    """With the command that the warning gives."""
    server.down, command = False, re.search(r"`(wandb sync .*)`", warnings)[1]
    code, out, err = finished(["bash", "-c", f"{sys.executable} -m {command}"], env=server.env, cwd=server.folder)
    assert code == 0, out + err


def test_an_online_run_prints_its_address_and_sends_its_system_charts_and_its_artifact(server, tmp_path):
    code, out, err = finished(online(tmp_path / "run", 10), env=server.env)
    assert (code, "warning: W&B" in err) == (0, False), err
    assert re.search(r"^W&B: http://\S+/lab/shopmarl/runs/\w+$", out, re.M)
    assert (received(server), "policy" in server.artifacts) == (set(range(11)), True)
    assert any("system.cpu" in line for line in server.lines["wandb-events.jsonl"])


def test_an_outage_does_not_hold_up_the_end_and_the_data_can_be_synced_later(server, tmp_path):
    with started(online(folder := tmp_path / "run", 40), env=server.env) as process:
        until(lambda: iterations(folder))
        server.down = True
        _, err = process.communicate(timeout=120)
    assert (process.returncode, time.time() - (folder / "metrics.jsonl").stat().st_mtime < 30) == (0, True), err
    assert (40 in received(server), server.artifacts) == (False, [])
    sync(server, err)
    assert (received(server), "policy" in server.artifacts) == (set(range(41)), True)


def test_a_run_that_begins_in_an_outage_is_logged_offline(server, tmp_path):
    server.down = True
    code, _, err = finished(online(tmp_path / "run", 2), env=server.env)
    assert (code, "this run is logged offline" in err) == (0, True), err
    sync(server, err)
    assert received(server) == {0, 1, 2}


def test_a_slow_upload_takes_none_of_the_last_seconds(server, tmp_path):
    server.upload_seconds = 4
    code, _, err = finished([*online(tmp_path / "run", 1), "tracking.finish_seconds=3"], env=server.env)
    assert (code, "warning: W&B" in err, server.commits, server.exit_codes) == (0, False, 1, [0]), err
    assert (tmp_path / "run/policy.safetensors").read_bytes() in server.uploads


def test_a_moved_run_is_sent_with_its_artifact_and_its_table(server, tmp_path, monkeypatch):
    monkeypatch.setenv("WANDB_DATA_DIR", str(home := tmp_path / "pod's home"))
    (folder := tmp_path / "volume/wandb/run").mkdir(parents=True)
    (folder / "policy.safetensors").write_bytes(b"the weights")
    # The config is longer than a block of the log.
    with Tracker(compose(OFFLINE).tracking, folder, {"long": "x" * 40_000}) as tracker:
        for i in range(500):
            tracker.log({"iteration": i, "operations": i})
        tracker.log_tables({"comparison": (["method"], [["the winner"]])})
        tracker.log_files("policy", [folder / "policy.safetensors"])
    shutil.move(tmp_path / "volume", moved := tmp_path / "my laptop")
    assert not list(home.rglob("tmp*"))
    code, out, err = finished([*MARL, "runs", "sync", moved], env=server.env)
    assert (code, sorted(server.artifacts), server.commits) == (0, ["policy", "run_table"], 2), out + err
    assert b"the weights" in server.uploads
    assert any(b"the winner" in it for it in server.uploads)
    assert len(server.lines["wandb-history.jsonl"]) == 501
    assert finished([*MARL, "runs", "sync", moved], env=server.env)[:2] == (0, "There is nothing to send\n")


def test_a_stop_on_request_is_neither_finished_nor_coming_back(tmp_path):
    with pytest.raises(StopRequested), Tracker(compose(OFFLINE).tracking, tmp_path, {}):
        raise StopRequested(tmp_path)
    (log,) = parts(tmp_path)
    assert (of_kind(log, "exit")[0].exit_code, of_kind(log, "preempting")) == (255, [])


def test_the_log_is_whole_when_the_block_ends_however_late_the_service_closes_it(tmp_path, monkeypatch):
    close = ServiceConnection.inform_finish
    late = lambda *given, **named: threading.Timer(1, close, given, named).start()  # noqa: E731
    monkeypatch.setattr(ServiceConnection, "inform_finish", late)
    with Tracker(compose(OFFLINE).tracking, tmp_path, {}) as tracker:
        tracker.log({"iteration": 0, "operations": 7})
    (log,) = parts(tmp_path)
    assert ([row["operations"] for row in history(log)], len(of_kind(log, "exit"))) == ([7], 1)


def test_trials_have_short_names_tags_a_job_type_and_their_axes(marl, tmp_path):
    words = [*OFFLINE, "train.iterations=2", "method.imitation.share=0.5", "method.lr=0.001,0.01"]
    words += ["tracking.project=team/shop", "tracking.tags=[2026_01]", f"hydra.sweep.dir={tmp_path}"]
    assert marl("train", "-m", *words)[0] == 0
    logs = [log for folder in sorted(tmp_path.glob("*/")) for log in parts(folder)]
    runs = [of_kind(log, "run")[0] for log in logs]
    assert [(it.display_name, it.entity, it.project, it.job_type) for it in runs] == [
        (name, "team", "shop", "train") for name in ("lr=0.001", "lr=0.01")
    ]
    tags = {"shop:flexible", "method:mappo", "hierarchy:full", "encoder:hgnn", "cluster:local", "2026_01"}
    assert set(runs[0].tags) == tags
    axes = {it.name: it.step_metric for it in of_kind(logs[0], "metric")}
    assert [axes[name] for name in ("validation/score", "loss/job", "imitation/job", "validation/imitation")] == [
        *["operations"] * 2,
        *["iteration"] * 2,
    ]
