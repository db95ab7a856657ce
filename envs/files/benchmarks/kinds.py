"""The kinds of shop that `--as` names."""

from collections.abc import Callable
from typing import Any

from envs.errors import InputError, shown, suggest
from envs.files.benchmarks import flow_shops, job_shops
from envs.files.benchmarks.lines import Block
from envs.files.reading import Reading
from envs.model.instance import Instance

READERS: dict[str, Callable[[Block], dict[str, Any]]] = {
    "job_shop": job_shops.job_shop,
    "flexible": job_shops.flexible,
    "flow_shop": flow_shops.flow_shop,
    "distributed_flow_shop": flow_shops.distributed_flow_shop,
    "hybrid_flow_shop": flow_shops.hybrid_flow_shop,
    "setup_flow_shop": flow_shops.setup_flow_shop,
    "flow_shop_by_machine": flow_shops.flow_shop_by_machine,
    "job_shop_by_machine": job_shops.job_shop_by_machine,
}
# The same files serve as benchmarks with a tight link after every operation.
_LINKED = {
    f"{prefix}_{kind}": (kind, link)
    for prefix, link in (("blocking", "block"), ("no_wait", "no_wait"))
    for kind in ("job_shop", "flow_shop")
}
KINDS = (*READERS, *_LINKED)


def require_kind(kind: str | None) -> None:
    if kind is not None and kind not in KINDS:
        raise InputError(f"unknown kind of shop {shown(kind)}; {suggest(str(kind), KINDS)}")


def require_of_kind(instance: Instance, kind: str) -> None:
    """A table or a document states its own constraints, so a kind can only repeat them."""
    implied = {"blocking": "blocking", "no_wait": "no_wait", "flow_shop": "permutation"}
    if lacking := [it for word, it in implied.items() if word in kind and it not in instance.constraints()]:
        raise InputError(
            f"is no benchmark text, so --as {kind} cannot add its {in_words(lacking[0])} constraint; "
            "write that in the file, or leave --as out"
        )


def form_of(kind: str | None) -> str | None:
    """The kind whose files it shares."""
    return _LINKED[kind][0] if kind in _LINKED else kind


def of_kind(data: dict[str, Any], kind: str) -> Reading:
    for operation in (it for job in data["jobs"] for it in job["operations"][:-1] if kind in _LINKED):
        operation["then"] = _LINKED[kind][1]
    return Reading(data, in_words(kind))


def in_words(kind: str) -> str:
    words = {
        "flexible": "flexible job shop",
        "flow_shop": "permutation flow shop",
        "setup_flow_shop": "flow shop with setups",
    }
    return words.get(kind) or kind.replace("no_wait", "no-wait").replace("_", " ")
