"""Job shops as a matrix of times and one of machines, in NumPy's files or in JSON. Nothing is ever unpickled."""

import io
import math
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from envs.errors import InputError, shown
from envs.files.benchmarks import flow_shops, job_shops
from envs.files.benchmarks.foreign import UNCERTAIN
from envs.files.benchmarks.kinds import form_of, of_kind
from envs.files.benchmarks.lines import of_each_job
from envs.files.reading import Reading
from envs.files.sheets.columns import words
from envs.files.text import blamed_on
from envs.model import limits

_NAMES = {
    "times": "((processing|proc|ops?|operations?) )?(time|duration)s?",
    "machines": "((ops?|operations?) )?(machine|route|routing|affectation)s?( (order|sequence|assignment|id)s?)?",
}
# What describes an instance or its solution, and is no part of it.
_ABOUT = re.compile(
    r"(meta|solution|makespan|optim|best).*|(.* )?(name|seed|version|makespan|solution)s?|(instance )?(id|size)|"
    r"schedules?|((lower|upper) )?bounds?|[lu]b|[nm]|(n|nb|num|number of) (job|machine|op|operation|instance)s?"
)
_PICKLE = "holds Python objects, and pickle is never run; save arrays of numbers, as numpy.savez does"
# Four times for each operation and its machine, or a time for each of a few machines.
_MOST_VALUES = 10 * limits.ARRAY_OPERATIONS


def is_arrays(data: bytes) -> bool:
    return data.startswith(b"\x93NUMPY") or _has_member(data, ".npy") or _is_pickle(data)


def parse_arrays(data: bytes, kind: str | None) -> list[Reading]:
    if _is_pickle(data):
        raise InputError(_PICKLE)
    arrays = _loaded(data)
    if len(arrays) == 1:
        return _unnamed(arrays.popitem()[1], kind)
    if not _has_matrices(arrays):
        raise InputError(f"holds the arrays {shown(list(arrays))}; name two of them `durations` and `machines`")
    return list(_named(arrays, kind, is_stacked=kind != "flexible"))


def parse_matrices(document: object, kind: str | None) -> list[Reading]:
    """From one mapping with the two matrices, or a list or mapping of such. Any other document has none."""
    members = list(document.values()) if isinstance(document, dict) else document
    found = [document] if _has_matrices(document) else members
    if not isinstance(found, list) or not all(map(_has_matrices, found)):
        return []
    return [reading for it in found for reading in _named(it, kind, is_stacked=form_of(kind) == "job_shop")]


def _has_member(data: bytes, suffix: str) -> bool:
    with suppress(zipfile.BadZipFile, NotImplementedError, ValueError):
        return data.startswith(b"PK") and any(
            it.endswith(suffix) for it in zipfile.ZipFile(io.BytesIO(data)).namelist()
        )
    return False


def _is_pickle(data: bytes) -> bool:
    """By itself, or in an archive as PyTorch saves it."""
    return bool(re.match(rb"\x80[\x02-\x05]", data)) or _has_member(data, ".pkl")


def _loaded(data: bytes) -> dict[str, Any]:
    """As nested lists."""
    try:
        if data.startswith(b"PK"):
            archive = zipfile.ZipFile(io.BytesIO(data))
            if sum(it.file_size for it in archive.infolist()) > limits.FILE_BYTES:
                raise InputError(f"unpacks to over the limit of {limits.FILE_BYTES // 2**20} MiB; split it")
            files = {it.removesuffix(".npy"): archive.read(it) for it in archive.namelist()}
        else:
            files = {"": data}
        arrays = {name: np.lib.format.read_array(io.BytesIO(it), allow_pickle=False) for name, it in files.items()}
    except InputError:
        raise
    except Exception as error:  # A damaged file can fail anywhere in the zip library and in NumPy.
        if "pickle" in str(error):
            raise InputError(_PICKLE) from None
        raise InputError(f"is no NumPy file that can be read ({shown(str(error))}); save it again") from None
    if sum(math.prod(max(n, 1) for n in it.shape) for it in arrays.values()) > _MOST_VALUES:
        raise InputError(f"holds over {_MOST_VALUES:,} values, which is the limit; split it")
    return {name: it.tolist() for name, it in arrays.items()}


def _meaning(key: object) -> str | None:
    name = " ".join(it for it in words(str(key)) if it not in ("matrix", "array", "job", "jobs", "of"))
    return next((it for it, named in _NAMES.items() if re.fullmatch(named, name)), None) or of_each_job(name)


def _has_matrices(data: object) -> bool:
    if not isinstance(data, dict) or "format" in data:
        return False
    return {_meaning(key) for key, value in data.items() if _depth(value) > 1} >= _NAMES.keys()


def _depth(value: object) -> int:
    return 1 + _depth(value[0]) if isinstance(value, list) and value else 0


def _values(value: object) -> Iterator[Any]:
    if isinstance(value, list):
        for it in value:
            yield from _values(it)
    else:
        yield value


def _unnamed(array: Any, kind: str | None) -> list[Reading]:
    """One instance, or a stack of them."""
    form = form_of(kind) or "job_shop"
    depth = {"job_shop": 3, "flexible": 3, "flow_shop": 2}.get(form, 0)
    stack = array if _depth(array) == depth + 1 else [array]
    fits = _depth(stack) == depth + 1 > 1 and (form != "job_shop" or len(stack[0]) == 2)
    if not fits or not (kind or all(any(map(job_shops.are_tours, it)) for it in stack)):
        raise InputError(
            f"an array of shape {np.shape(array)} does not show its kind of shop; add --as job_shop for [instance, "
            "times or machines, job, step], --as flow_shop for [instance, job, machine], or --as flexible for "
            "[instance, job, step, machine]"
        )
    if form == "job_shop":
        pairs = [it[::-1] if job_shops.are_tours(it[0]) > job_shops.are_tours(it[1]) else it for it in stack]
        return list(_named({"times": [it[0] for it in pairs], "machines": [it[1] for it in pairs]}, kind, True))
    _require_few(sum(len(job) for it in stack for job in it))
    if form == "flow_shop":
        shops = [flow_shops.line([[_number(time) for time in job] for job in it]) for it in stack]
    else:
        shops = [job_shops.shop([_by_machine(job) for job in it], len(it[0][0]), 0) for it in stack]
    return [of_kind(it, kind or form) for it in shops]


def _by_machine(job: list[list[Any]]) -> job_shops.Route:
    """A time of 0 or less marks a machine that cannot do the step, and a step that none can do is padding."""
    steps = ({m: time for m, it in enumerate(step) if (time := _number(it, -math.inf)) > 0} for step in job)
    return [it for it in steps if it]


def _named(data: dict[str, Any], kind: str | None, is_stacked: bool) -> Iterator[Reading]:
    if form_of(kind) not in (None, "job_shop", "flexible"):
        raise InputError(
            "has a matrix of machines, which is read only as a job shop with a time for each step; leave --as out"
        )
    known: dict[str, Any] = {}
    for key, value in data.items():
        if (meaning := _meaning(key)) and meaning not in known and isinstance(value, list):
            known[meaning] = value
        elif not (isinstance(value, str) or _ABOUT.fullmatch(" ".join(words(str(key))))) and any(_values(value)):
            raise InputError(f"{shown(key)} would not be read; remove it, or give the shop in the format shop/1")
    if not known.keys() >= _NAMES.keys() or max(_depth(known[it]) for it in _NAMES) > 4:
        raise InputError("its times and machines are no matrices; give each a row for each job")
    _require_few(sum(1 for _ in _values(known["machines"])))
    stacked = min(_depth(known[it]) for it in _NAMES) > 2
    if stacked and not is_stacked and kind != "flexible":
        raise InputError("holds several job shops, or choices for each step; add --as job_shop or --as flexible")
    if not (stacked and is_stacked):
        shop = _shop(known)
        shop["name"] = data["name"] if isinstance(data.get("name"), str) else ""
        choices = any(len(op["times"]) > 1 for job in shop["jobs"] for op in job["operations"])
        yield of_kind(shop, kind or ("flexible" if choices else "job_shop"))
        return
    for i, members in enumerate(_together(*known.values()), 1):
        with blamed_on(f"instance {i}"):
            shop = _shop(dict(zip(known, members, strict=True)))
        yield of_kind(shop, kind or "job_shop")


def _shop(known: dict[str, Any]) -> dict[str, Any]:
    routes, of_jobs = [], []
    for j, members in enumerate(_together(*known.values()), 1):
        with blamed_on(f"job {j}"):
            job = dict(zip(known, members, strict=True))
            steps = _together(job.pop("times"), job.pop("machines"))
            routes.append([_step(time, machines) for time, machines in steps if machines not in (-1, None)])
            of_jobs.append({key: it for key, value in job.items() if (it := _of_job(key, value)) is not None})
    used = {machine for route in routes for step in route for machine in step}
    base = int(0 not in used)
    shop = job_shops.shop(routes, max(used, default=1) + 1 - base, base)
    return shop | {"jobs": [job | its for job, its in zip(shop["jobs"], of_jobs, strict=True)]}


def _step(time: Any, machines: Any) -> dict[int, float]:
    """Beside one machine, several times are the bounds and the mode of its duration."""
    if isinstance(machines, list):
        pairs = _together(machines, time if isinstance(time, list) else [time] * len(machines))
    elif len(times := set(map(_number, _values(time)))) == 1:
        pairs = [(machines, times.pop())]
    else:
        raise InputError(UNCERTAIN)
    for machine in (it for it, _ in pairs if _number(it) % 1 or it > limits.MACHINES):
        raise InputError(f"the machine is {shown(machine)}; give a whole number up to {limits.MACHINES:,}")
    return {int(machine): _number(it) for machine, it in pairs}


def _of_job(key: str, value: Any) -> float | None:
    """It may be given for each step, if the others add nothing to the first release or the last due date."""
    given = [None if it is None else _number(it) for it in _values(value)] or [None]
    own = given[-1 if key == "due" else 0]
    if any(it not in (None, own) and (key != "release" or it > (own or 0)) for it in given if it is not None):
        raise InputError(f"its steps differ in `{key}`, which only a whole job has; give it one")
    return own


def _together(*rows: Any) -> list[tuple[Any, ...]]:
    if not all(isinstance(it, list) and len(it) == len(rows[0]) for it in rows):
        raise InputError("the arrays differ in length; give them one entry for each job, and each step")
    return list(zip(*rows, strict=True))


def _number(value: Any, least: float = 0.0) -> float:
    if type(value) not in (int, float) or not least <= value <= limits.NUMBER:
        raise InputError(f"holds {shown(value)}; give numbers from 0 to {limits.NUMBER:g}")
    return float(value)


def _require_few(operations: int) -> None:
    if operations > limits.ARRAY_OPERATIONS:
        raise InputError(f"holds over {limits.ARRAY_OPERATIONS:,} operations, which is the limit; split it")
