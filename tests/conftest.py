import os
import signal
import sys
import textwrap
from pathlib import Path

import pytest

# Its import closes every logging handler. Within a test, absl's would close pytest's own stream.
import submitit  # noqa: F401

from marl.training.ray.local import QUIET

# Before any test module imports Ray.
os.environ.update(QUIET)
DATA = Path(__file__).parents[2] / "shared" / "data"


@pytest.fixture(autouse=True)
def ctrl_c_interrupts():
    """Ray Tune leaves behind a handler that swallows one Ctrl-C, and a shell's background job ignores them all."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def own_wandb_service(monkeypatch):
    """W&B leaves its service's address in the environment, and a later test's child process would use that one."""
    monkeypatch.delenv("WANDB_SERVICE", raising=False)


@pytest.fixture(autouse=True, scope="session")
def state_home(tmp_path_factory):
    """Runs note there which code the user started them with."""
    os.environ["XDG_STATE_HOME"] = str(tmp_path_factory.mktemp("state"))


@pytest.fixture
def data():
    if not DATA.is_dir():
        pytest.skip("the benchmark files are not at ../shared/data")
    return DATA


@pytest.fixture(scope="session")
def policy():
    """Untrained, with weights large enough that every feature sways it."""
    from tests.networks import untrained

    return untrained()


@pytest.fixture(scope="session")
def policy_file(policy, tmp_path_factory):
    policy.save(path := tmp_path_factory.mktemp("policy") / "policy.safetensors")
    return path


@pytest.fixture
def marl(capsys):
    """Runs the command in this process, and returns its exit code, output and errors."""
    from marl.cli.main import main

    def run(*words):
        code = main([str(word) for word in words])
        return code, *capsys.readouterr()

    return run


@pytest.fixture
def plugins(tmp_path, monkeypatch):
    """Writes a plug-in's file, in the working folder. Whatever the test registers is forgotten after it."""
    from envs.plugins import loading, registry

    def write(code, name="mine.py"):
        (tmp_path / name).write_text("import numpy as np\nimport torch\nimport marl\n" + textwrap.dedent(code))
        return name

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path[:])
    yield write
    for component in registry.plugins():
        del registry._COMPONENTS[component.kind, component.name]
    loading.SOURCES.clear()
    loading._RECEIVED.clear()


@pytest.fixture
def no_figures(monkeypatch):
    """They take most of a small report's time."""
    for name in ("_lead_figures", "_other_figures"):
        monkeypatch.setattr(f"marl.analysis.report.{name}", lambda findings: [])
