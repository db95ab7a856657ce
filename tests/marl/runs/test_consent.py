"""`resume=` runs only the code that this user started the run with, or names again."""

import shutil
from pathlib import Path

import pytest
import yaml

from envs.plugins import loading
from marl.cluster.job import Job
from tests.folders import QUICK
from tests.test_stored import SECOND

pytestmark = pytest.mark.slow

MARKER = "open('ran', 'w').close()\ndef wrap(env):\n    return env\n"


@pytest.fixture
def foreign(plugins):
    """Makes a run of someone else's, whose config has these values."""
    plugins(MARKER, "theirs.py")

    def make(**groups):
        path = shutil.copytree(SECOND / "practising", Path("run")) / "config.yaml"
        config = yaml.safe_load(path.read_text())
        config |= {name: config[name] | it if isinstance(it, dict) else it for name, it in groups.items()}
        path.write_text(yaml.safe_dump(config))

    return make


@pytest.mark.parametrize(
    ("groups", "cure"),
    [
        ({"plugins": ["theirs.py"]}, "--plugin"),
        ({"train": {"wrapper": "theirs.wrap", "runner": "pettingzoo"}}, "train.wrapper="),
        ({"cluster": {"name": "slurm", "setup": ["touch ran"]}}, "cluster.setup="),
        ({"cluster": {"name": "kubernetes", "image": "their/image"}}, "cluster.image="),
    ],
)
def test_code_that_only_the_folder_names_is_refused(foreign, marl, groups, cure):
    foreign(**groups)
    code, _, err = marl("train", "resume=run")
    assert (code, cure in err, Path("ran").exists()) == (2, True, False), err


def job_words(script):
    return Job.parse(script.partition("-m marl job ")[2].partition(" &")[0].split()).words


def test_a_dry_run_runs_none_and_naming_it_is_consent(foreign, marl):
    foreign(plugins=["theirs.py"])
    code, script, _ = marl("train", "resume=run", "cluster=slurm", "cluster.dry_run=true")
    assert (code, job_words(script), Path("ran").exists()) == (0, ["resume=", "cluster=slurm"], False)
    assert (marl("train", "resume=run", "--plugin", "theirs.py")[0], Path("ran").exists()) == (0, True)


def test_the_users_own_plug_in_needs_no_consent_while_it_is_the_same(plugins, marl, monkeypatch, tmp_path):
    file = plugins(MARKER)
    assert marl("train", *QUICK, "--plugin", file, "hydra.run.dir=run")[0] == 0

    def resume(*words):
        loading.SOURCES.clear()
        Path("ran").unlink(missing_ok=True)
        code, out, _ = marl("train", "resume=run", *words)
        return code, Path("ran").exists(), out

    assert resume()[:2] == (0, True)
    code, ran, script = resume("cluster=slurm", "cluster.dry_run=true")
    assert (code, ran, job_words(script)[-1]) == (0, False, f"plugins=['{tmp_path / file}']")
    with monkeypatch.context() as another_user:
        another_user.setenv("XDG_STATE_HOME", str(tmp_path / "elsewhere"))
        assert resume()[:2] == (2, False)
    plugins(MARKER + "# and more")
    assert resume()[:2] == (2, False)
