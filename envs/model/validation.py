"""Plain data to a typed model, with the first fault told as a place and a cure."""

import re
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from envs.errors import InputError, shown, suggest

Model = TypeVar("Model", bound=BaseModel)


def build(model: type[Model], data: object) -> Model:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        faults = error.errors(include_url=False)
    # A wrong format explains every other fault, and a mistyped key explains a missing one.
    fault = min(
        faults, key=lambda f: (f["loc"] != ("format",) or f["type"] == "missing", f["type"] != "extra_forbidden")
    )
    if isinstance(cause := fault.get("ctx", {}).get("error"), InputError):
        raise cause from None
    raise InputError(f"{_place(fault['loc'], data)}: {_explain(model, dict(fault))}")


def _place(location: tuple[int | str, ...], data: Any) -> str:
    path = "".join(
        f".{step}" if isinstance(step, str) and step.isidentifier() else f"[{shown(step)}]" for step in location
    ).lstrip(".")
    try:
        return f"{path} (in {shown(data[location[0]][location[1]]['id'])})"
    except (LookupError, TypeError):
        return path or "the top level"


def _explain(model: type[BaseModel], fault: dict[str, Any]) -> str:
    kind, value, context = fault["type"], fault["input"], fault.get("ctx", {})
    if value is None and any(isinstance(key, str) and key.isdigit() for key in fault["loc"][-1:]):
        return "is empty; if this follows a decimal comma, write a point instead, as in 2.5"
    if kind == "extra_forbidden":
        return f"unknown key; {suggest(str(fault['loc'][-1]), _keys_beside(model, fault['loc']))}"
    if kind == "missing":
        if fault["loc"] == ("format",):
            return f'missing; add "format": "{get_args(model.model_fields["format"].annotation)[0]}"'
        return "missing; add it"
    if kind == "timezone_naive":
        return f"is {shown(str(value))}, but the shop's clock has no time zone; give the local time without one"
    if kind == "too_long":
        return f"over the limit of {context['max_length']:,} entries; give fewer"
    if kind in ("too_short", "string_too_short"):
        return "is empty; fill it in"
    if kind == "float_type" and isinstance(value, str) and re.match(r"\d{1,4}([-./])\d{1,2}\1\d|\d+:\d\d", value):
        return f"is {shown(value)}, but dates and clock times are read only in spreadsheets; give a number here"
    found = {list: "a list", dict: "a mapping", type(None): "empty"}.get(type(value)) or shown(value)
    wanted = {
        "model_type": "a mapping of keys to values",
        "dict_type": "a mapping of keys to values",
        "tuple_type": "a list",
        "float_type": "a number, without quotes and with a decimal point",
        "finite_number": "a finite number",
        "greater_than_equal": f"{context.get('ge', 0):g} or more, not negative" if not context.get("ge") else None,
        "less_than_equal": f"at most {context.get('le', 0):g}, which is the limit",
    }.get(kind) or fault["msg"].removeprefix("Input should be ")
    return f"is {found}; it must be {wanted}"


def _keys_beside(model: type[BaseModel], location: tuple[int | str, ...]) -> list[str]:
    for step in location[:-1]:
        if isinstance(step, str):
            inner: Any = model.model_fields[step].annotation
            while get_args(inner):
                inner = get_args(inner)[0]
            model = inner
    return list(model.model_fields)
