"""A user's own instances, on their way to Kubernetes."""

import shutil
from pathlib import Path

import pytest

import marl as api
from envs.generators import own
from marl.cluster.instances import receive_instances
from marl.cluster.job import Job
from marl.config.compose import compose
from tests.manifests import rayjob


@pytest.fixture(autouse=True)
def weeks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    for seed, shop in enumerate(("dynamic", "dual")):
        api.save(api.generate(shop, seed, jobs=4), f"{shop}/a.json")
    yield {name: own.own_instances(name) for name in ("dynamic", "dual")}
    own.RECEIVED.clear()


def job_of(marl, *words):
    return Job.parse(rayjob(marl, "shop=own", *words)["spec"]["entrypoint"].split()[2:])


def test_a_rayjob_carries_those_of_each_trial_to_a_pod_with_another_home(marl, weeks, monkeypatch):
    job = job_of(marl, "-m", "shop.instances=dynamic,'~/dual'", "seed=0,1")
    for name in weeks:
        shutil.rmtree(name)
    monkeypatch.setenv("HOME", "/home/marl")
    receive_instances(job.instances)
    found = [compose(["shop=own", f"shop.instances={it}"]).shop.generator().all for it in ("dynamic", "~/dual")]
    assert (len(job.instances), found) == (2, list(weeks.values()))


@pytest.mark.parametrize("sweep", [[], ["-m", "seed=0,1"]])
def test_those_on_the_volume_are_left_to_the_pods(marl, sweep):
    job = job_of(marl, *sweep, "shop.instances=/runs/weeks")
    assert (job.instances, "++shop.instances=/runs/weeks" in job.words, "objectives" in str(job)) == ((), True, False)


@pytest.mark.parametrize(("source", "told"), [("nowhere", "nowhere"), ("dual", "copy them to the volume")])
def test_those_that_cannot_arrive_are_refused(marl, monkeypatch, source, told):
    monkeypatch.setattr("marl.cluster.kubernetes.manifest.LONGEST_ENTRYPOINT", 300)
    words = ["shop=own", f"shop.instances={source}", "shop.objectives=[makespan]"]
    code, out, err = marl("train", "cluster=kubernetes", "cluster.dry_run=true", *words)
    assert (code, out, told in err, Path("runs").exists()) == (2, "", True, False), err
