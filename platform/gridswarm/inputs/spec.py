"""The building blocks of scenario keys."""

import ast
import math
import re
from contextlib import suppress
from inspect import getsource
from itertools import pairwise
from textwrap import dedent
from typing import Annotated, TypeAlias

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from gridswarm.inputs.messages import printable

Key: TypeAlias = tuple[str | int, ...]
"""A place in a scenario, such as ("sites", "campus", "grid")."""

_HOURS_IN = {"s": 1 / 3600, "sec": 1 / 3600, "second": 1 / 3600, "m": 1 / 60, "min": 1 / 60, "minute": 1 / 60}
_HOURS_IN |= {"h": 1.0, "hr": 1.0, "hour": 1.0, "d": 24.0, "day": 24.0}


class Spec(BaseModel):
    """A block of scenario keys. Unknown keys are errors, as are NaN and infinity unless a key allows it."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
    )


def key_meaning(model: type[BaseModel], key: str) -> str:
    """The docstring under a key. It is read only when asked for: parsing every model's source slows each start."""
    name = next((name for name, info in model.model_fields.items() if info.alias == key), key)
    for owner in model.__mro__:
        if name in vars(owner).get("__annotations__", {}):
            with suppress(OSError, TypeError):
                body = ast.parse(dedent(getsource(owner))).body[0].body  # type: ignore[attr-defined]
                for line, below in pairwise(body):
                    if ast.unparse(line).startswith(f"{name}:") and isinstance(below, ast.Expr):
                        return " ".join(ast.literal_eval(below.value).split())
    return ""


def dotted(key: Key) -> str:
    """A key as users write it: sites.campus.grid."""
    return printable(".".join(map(str, key)))


def _number(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError(f"is {str(value).lower()}, not a number. Give a number.")
    return value


def _limit(value: object) -> object:
    if isinstance(value, float) and math.isnan(value):
        raise ValueError("is NaN. Give a number, or .inf for no limit.")
    return _number(value)


def _hours(value: object) -> object:
    return hours_of(value) if isinstance(value, str) else _number(value)


def as_list(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


def hours_of(value: str) -> float:
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*([a-z]+?)s?", value.strip().lower())
    if not match or match[2] not in _HOURS_IN:
        raise ValueError(f"is {value!r}, which is not a duration. Write it like 15min, 1.5h or 2d.")
    return round(float(match[1]) * _HOURS_IN[match[2]] * 3600, 6) / 3600


def _clock(value: object) -> str:
    match = re.fullmatch(r"(\d{1,2}):([0-5]\d)(:00)?", str(value).strip())
    if not match or (int(match[1]), int(match[2])) > (24, 0):
        raise ValueError(f"is {value!r}, which is not a time of day. Write it like 08:00 or 17:30.")
    return f"{int(match[1]):02}:{match[2]}"


def minute_of_day(clock: str) -> int:
    """Minutes after midnight of a `ClockTime`."""
    return int(clock[:2]) * 60 + int(clock[3:])


Number = Annotated[float, BeforeValidator(_number)]
NonNegative = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
Efficiency = Annotated[Number, Field(gt=0, le=1)]
Count = Annotated[int, BeforeValidator(_number), Field(ge=0)]
Limit = Annotated[float, Field(ge=0, allow_inf_nan=True), BeforeValidator(_limit)]
Duration = Annotated[float, Field(ge=0), BeforeValidator(_hours)]
"""Hours. A bare number is hours too."""
ClockTime = Annotated[str, BeforeValidator(_clock)]
