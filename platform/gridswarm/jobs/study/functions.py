"""A user's functions as the subjects of a study. Each trial is what `minimize` does with its seed."""

import inspect
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridswarm.errors import InputError
from gridswarm.inputs.messages import advice, printable
from gridswarm.inputs.scenario.document import document_from
from gridswarm.jobs.minimize.arguments import read_settings
from gridswarm.jobs.scenarios.load import Scenario
from gridswarm.results.record import Record
from gridswarm.results.schemas import SCHEMAS

if TYPE_CHECKING:
    from gridswarm.jobs.minimize.function_case import FunctionCase

FUNCTION = "function"
"""What stands for the kind of problem in a run's record."""


def read_functions(functions: Sequence[Any], arguments: Mapping[str, Any], seed: int) -> list["FunctionCase"]:
    """`arguments` are those of `minimize` that describe a problem. A function's own `bounds` stand in for theirs."""
    from gridswarm.jobs.minimize.function_case import read_function

    if not all(map(callable, functions)):
        raise InputError("A study holds either scenarios or functions. Give each kind a study of its own.")
    known = [name for name in inspect.signature(read_function).parameters if name not in ("function", "seed")]
    for name in sorted(arguments.keys() - set(known)):
        fix = advice(name, known, f"Give a key of the search as overrides={{'search.{name}': ...}}.")
        raise InputError(f"study has no argument {name}. {fix}")
    cases = []
    for function in functions:
        own: dict[str, Any] = {"bounds": getattr(function, "bounds", None), **arguments}
        if own["bounds"] is None:
            raise InputError("A study of a function needs its box. Add bounds=[(lower, upper), ...].")
        cases.append(case := read_function(function, seed=seed, **own))
        for name in case.weights.keys() & SCHEMAS["trials"].keys():
            if name != "value" or len(case.weights) > 1:
                raise InputError(f"objectives has {name!r}, a column of the trials table. Use another name.")
    return cases


def function_record(case: "FunctionCase", overrides: Mapping[str, object]) -> Record:
    """What run.json keeps of a function, in the form of a scenario's record."""
    data = case.box | _search_block(case.name, {}, overrides)
    return {
        "name": case.name,
        "problem": FUNCTION,
        "description": "",
        "currency": "",
        "scenario": data,
        "inputs": {},
    }


def function_scenario(case: Any, record: Record, values: Mapping[str, object]) -> Scenario:
    """A function under one setting of the varied keys."""
    data = _search_block(case.name, {"search": record["scenario"]["search"]}, values)
    search = read_settings(data["search"])
    search.check(case.problem.objectives)
    return Scenario(record["name"], FUNCTION, "", data, [], {}, Path(), None, search, case)


def _search_block(name: str, data: Mapping[str, Any], overrides: Mapping[str, object]) -> dict[str, Any]:
    for key in overrides:
        if not key.startswith("search."):
            raise InputError(
                f"{printable(key)} is no key of a function's study. Use keys like search.algorithm."
            )
    return document_from({"search": {}, **data}, Path(), name, overrides).data
