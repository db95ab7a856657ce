"""A dispatcher that is saved, and goes on from there."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

from envs.errors import InputError
from envs.generators import generate
from marl.solvers.live import Dispatcher
from tests.marl.solvers.test_asking import dispatcher, finish
from tests.marl.solvers.test_floor import floor, in_a_setup, rows
from tests.shops import job, op


@pytest.mark.parametrize("options", [{"method": "edd"}, {"policy": "shipped:dynamic"}])
def test_a_stored_floor_1_goes_on(options):
    """Never regenerate it. A is cancelled and runs across a closure, B is in a setup, and P has been down since 3."""
    live = Dispatcher.restore(json.loads((Path(__file__).parents[2] / "stored/floor-1.json").read_text()), **options)
    live.repair("P", 5)
    plan = rows(finish(live))
    assert plan.pop("F1") in [("N", 40, 40, 41), ("P", 40, 40, 42)]
    assert plan == {
        "A1": ("M", 0, 0, 2),
        "A2": ("N", 2, 2, 27),
        "B1": ("M", 2, 6, 9),
        "C1": ("M", 9, 15, 16),
        "E1": ("P", 0, 0, 6),
        "E2": ("P", 6, 6, 7),
    }


def test_a_restart_may_change_the_policy_and_add_a_machine():
    live = in_a_setup()
    state = json.loads(json.dumps(live.state()))
    state["shop"]["machines"].append({"id": "N"})
    live = Dispatcher.restore(state, policy="shipped:dynamic")
    live.arrive(job("D", op(N=1)))
    assert rows(finish(live)) == {
        "A1": ("M", 0, 0, 2),
        "B1": ("M", 2, 6, 9),
        "D1": ("N", 2, 2, 3),
        "C1": ("M", 9, 15, 16),
    }


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda it: it.pop("format"), "floor/1"),
        (lambda it: it.pop("shop"), "machines"),
        (lambda it: it.pop("jobs"), "no jobs"),
        (lambda it: it["commitments"].reverse(), "out of its turn"),
        (lambda it: it["commitments"].pop(), "not committed"),
        (lambda it: it["commitments"][0].update(operation=7), "no operation"),
        (lambda it: it["commitments"][0].update(machine="N"), "cannot be done on 'N'"),
        (lambda it: it["commitments"][0].update(end="soon"), r"commitments\[0\].end"),
    ],
)
def test_a_damaged_state_is_refused(damage, message):
    live = floor(job("A", op("no_wait", M=5), op(N=2)))
    live.dispatch(0)
    damage(state := live.state())
    with pytest.raises(InputError, match=message):
        Dispatcher.restore(state, "fifo")


def test_a_pickled_dispatcher_goes_on_in_another_process():
    instance = generate("flexible:closed_share=0.5:families=2", 1, 8, 4)
    live = dispatcher(instance)
    live.dispatch(0)
    code = "import pickle, sys; from tests.marl.solvers.test_asking import finish\n"
    code += "print(finish(pickle.load(sys.stdin.buffer)))"
    done = subprocess.run([sys.executable, "-c", code], input=pickle.dumps(live), capture_output=True, check=True)
    assert done.stdout.decode().strip() == str(finish(live))
