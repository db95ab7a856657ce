"""The views by name: our own, and those that plug-ins make by editing one."""

import copyreg
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from envs.lookahead.view import LOOKAHEAD_VIEW
from envs.observation.graph import Graph
from envs.observation.kinds import View
from envs.observation.local import LOCAL_VIEWS
from envs.observation.view import JOB_VIEW
from envs.observation.view_2 import JOB_VIEW_2
from envs.observation.view_3 import JOB_VIEW_3
from envs.observation.view_4 import JOB_VIEW_4
from envs.plugins.component import Component
from envs.plugins.registry import add, find

OUR_VIEWS = {
    "jobs": JOB_VIEW,
    "jobs/2": JOB_VIEW_2,
    "jobs/3": JOB_VIEW_3,
    "jobs/4": JOB_VIEW_4,
    "lookahead": LOOKAHEAD_VIEW,
}

for _name, _view in (OUR_VIEWS | LOCAL_VIEWS).items():
    add(Component("view", _name, _view))


def view_named(name: str) -> View:
    component = find("view", name)
    if isinstance(component.target, View):
        return component.target._replace(name=name)
    base = view_named(component.traits["edits"])
    return base._replace(observe=partial(_edited, base, component.bound({})), name=name)


def _unpickled(name: str, edge: np.dtype) -> View:
    return view_named(name)._replace(edge=edge)


# By its name, since its kernels would be pickled as code and compiled anew.
copyreg.pickle(View, lambda view: (_unpickled, (view.name, view.edge)) if view.name else (View, tuple(view)))


def _edited(
    base: View, edit: Callable[[Graph], object], out: Graph, batch: Any, cache: Any, rows: Any, used: Any
) -> None:
    """A plug-in changes the named features in place."""
    base.observe(out, batch, cache, rows, used)
    edit(out.cut(len(rows)))


def unedited(name: str) -> str:
    component = find("view", name)
    return name if isinstance(component.target, View) else unedited(component.traits["edits"])


def usual_view(shop: str | None) -> str:
    """The one that `marl train` uses on a generator of that name, or on a user's own instances."""
    return {"job_shop": "jobs/3", "blocking": "jobs/4"}.get(shop or "", "jobs/2")
