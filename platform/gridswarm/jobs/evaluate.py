"""Pricing and checking a plan that the user brings."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gridswarm.errors import InputError
from gridswarm.inputs.files import file_fault, file_hash
from gridswarm.inputs.messages import shown
from gridswarm.jobs.running.progress import progress
from gridswarm.jobs.running.run_folder import Out, new_run, require_unused, write_page
from gridswarm.jobs.running.summary import add_bound, differ, goal_record, summarise
from gridswarm.jobs.scenarios.load import Objective, Overrides, Source, load_with_flags, recorded
from gridswarm.problems.case import Given
from gridswarm.results.record import RECORD
from gridswarm.results.run import Run, open_run
from gridswarm.search.problem import Goal

_SEARCH_LOGS = ("convergence", "migrations")


def evaluate(
    scenario: Source,
    solution: str | os.PathLike[str] | Run | None = None,
    *,
    open: str | Sequence[str | int] | None = None,
    out: Out = None,
    overrides: Overrides | None = None,
    objective: Objective | None = None,
    bound: bool = True,
    report: bool = True,
) -> Run:
    """Price a plan and check every rule: a table, an earlier run, or the branches to `open`.

    With none of these, a feeder is taken as it stands. A broken rule gives a summary with `feasible` false.
    """
    if solution is not None and open is not None:
        raise InputError("--solution and --open each give a plan. Leave out one of them.")
    loaded = load_with_flags(scenario, overrides, objective=objective)
    require_unused(out)
    given = _given(solution) if open is None else Given(open=_branch_ids(open))
    case = loaded.case
    plan = case.read_plan(given)
    with progress("Checking the plan and proving a bound"):
        outcome = case.audit(plan)
        summary = summarise(outcome, case.weights, loaded.notes)
        if len(case.weights) == 1 and case.weights.keys() <= outcome.objectives.keys():
            goal = Goal.uncapped(np.ones(1))
            summary["goal"] = goal_record(case.weights, goal, outcome)
            least = case.bound(goal, plan) if bound and summary["feasible"] else None
            value = summary["goal"]["value"]
            if least is not None and value < least and differ(value, least):
                summary["notes"].append(f"The plan's rounding puts it below the bound, {least:.10g}.")
            else:
                add_bound(summary, least)
    named = solution.path if isinstance(solution, Run) else solution
    options = {"bound": bound, "report": report, "solution": named, "open": given.open}
    inputs = loaded.inputs | ({str(given.file.resolve()): file_hash(given.file)} if given.file else {})
    fields = recorded(loaded) | {"seed": None, "inputs": inputs, "options": options}
    with new_run("evaluate", loaded.name, out, fields) as writer:
        writer.add(outcome.tables)
        run = writer.finish(summary)
    return write_page(run)


def _branch_ids(given: str | Sequence[str | int]) -> tuple[str, ...]:
    parts = given.split(",") if isinstance(given, str) else given
    return tuple(name for part in parts if (name := str(part).strip()))


def _given(solution: str | os.PathLike[str] | Run | None) -> Given:
    if solution is None:
        return Given()
    if isinstance(solution, Run):
        return _from_run(solution)
    path = Path(solution)
    if os.fspath(solution).startswith("s3://") or path.is_dir():
        return _from_run(open_run(solution))
    if path.name == RECORD:
        return _from_run(open_run(path.parent))
    if fault := file_fault(path):
        raise InputError(f"--solution is {shown(os.fspath(solution))}, which {fault}")
    return Given(file=path)


def _from_run(run: Run) -> Given:
    if run.record["job"] == "study":
        raise InputError(f"{run.path} is a study, with many plans. Give --solution the run of a single job.")
    if not run.summary:
        raise InputError(f"{run.path} has no finished plan. Finish it with `gridswarm resume`.")
    return Given(tables={name: run.columns(name) for name in run.tables if name not in _SEARCH_LOGS})
