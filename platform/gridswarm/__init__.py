"""Plan and simulate microgrids and distribution feeders."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gridswarm.errors import GridswarmError, InfeasibleError, InputError
    from gridswarm.jobs.environment import environment
    from gridswarm.jobs.evaluate import evaluate
    from gridswarm.jobs.inspect import inspect
    from gridswarm.jobs.minimize.job import minimize
    from gridswarm.jobs.optimize import optimize
    from gridswarm.jobs.problem import problem
    from gridswarm.jobs.reproduce.job import reproduce
    from gridswarm.jobs.resume import resume
    from gridswarm.jobs.scenarios.load import Scenario, load
    from gridswarm.jobs.simulate import simulate
    from gridswarm.jobs.size.job import size
    from gridswarm.jobs.study.job import study
    from gridswarm.report.export import export
    from gridswarm.report.figures import figures
    from gridswarm.report.page import write_report
    from gridswarm.results.run import Run, open_run

__all__ = [
    "GridswarmError",
    "InfeasibleError",
    "InputError",
    "Run",
    "Scenario",
    "environment",
    "evaluate",
    "export",
    "figures",
    "inspect",
    "load",
    "minimize",
    "open_run",
    "optimize",
    "problem",
    "reproduce",
    "resume",
    "simulate",
    "size",
    "study",
    "write_report",
]

# Each name is imported when first used, so that a worker or `--help` pays only for what it needs.
_HOMES = {
    "GridswarmError": "errors",
    "InfeasibleError": "errors",
    "InputError": "errors",
    "Run": "results.run",
    "Scenario": "jobs.scenarios.load",
    "environment": "jobs.environment",
    "evaluate": "jobs.evaluate",
    "export": "report.export",
    "figures": "report.figures",
    "inspect": "jobs.inspect",
    "load": "jobs.scenarios.load",
    "minimize": "jobs.minimize.job",
    "open_run": "results.run",
    "optimize": "jobs.optimize",
    "problem": "jobs.problem",
    "reproduce": "jobs.reproduce.job",
    "resume": "jobs.resume",
    "simulate": "jobs.simulate",
    "size": "jobs.size.job",
    "study": "jobs.study.job",
    "write_report": "report.page",
}


def __getattr__(name: str) -> object:
    if name == "__version__":
        return import_module("importlib.metadata").version("gridswarm")
    if name not in _HOMES:
        raise AttributeError(f"module 'gridswarm' has no attribute {name!r}")
    return getattr(import_module(f"gridswarm.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
