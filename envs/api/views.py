"""The names of our own views."""

from envs.lookahead.view import LOOKAHEAD_VIEW
from envs.observation.kinds import View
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

for _name, _view in OUR_VIEWS.items():
    add(Component("view", _name, _view))


def view_named(name: str) -> View:
    return find("view", name).target


def usual_view(shop: str | None) -> str:
    """The one that `marl train` uses on a generator of that name, or on a user's own instances."""
    return {"job_shop": "jobs/3", "blocking": "jobs/4"}.get(shop or "", "jobs/2")
