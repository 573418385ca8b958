"""Many runs as one: seeds, times the values of any scenario keys, over one or several scenarios."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, closing

from gridswarm.jobs.running.checkpoint_loop import run_steps
from gridswarm.jobs.running.progress import loading_kernels, progress
from gridswarm.jobs.running.run_folder import Out, new_run, require_unused, write_page
from gridswarm.jobs.scenarios.load import Objective, Overrides, Source
from gridswarm.jobs.study.design import StudyPlan, plan_study, seed_list
from gridswarm.results.run import Run
from gridswarm.results.writer import RunWriter
from gridswarm.runtime.backends import Placement


def study(
    scenarios: Source | Sequence[Source],
    *,
    seeds: int | Iterable[int] = 1,
    vary: Mapping[str, Iterable[object]] | None = None,
    job: str = "optimize",
    keep: bool = False,
    out: Out = None,
    seed: int = 0,
    overrides: Overrides | None = None,
    algorithm: str | Sequence[str] | None = None,
    islands: int | None = None,
    evaluations: int | None = None,
    objective: Objective | None = None,
    days: float | None = None,
    planner: str | None = None,
    bound: bool = True,
    report: bool = True,
    backend: str | None = None,
    address: str | None = None,
    workers: int | None = None,
) -> Run:
    """Run `job` for every scenario, every combination of the values in `vary`, and every seed.

    `seeds` is a count, from `seed` up, or the seeds themselves. `keep` also stores each trial's own tables.
    A trial that fails is recorded in `trials` and counted in the summary's `failed`; the rest go on.
    """
    placement = Placement(backend, address, workers)
    sources = (
        list(scenarios) if isinstance(scenarios, Sequence) and not isinstance(scenarios, str) else [scenarios]
    )
    flags: dict[str, object] = {
        "algorithm": algorithm,
        "islands": islands,
        "evaluations": evaluations,
        "objective": objective,
    }
    flags |= {"days": days, "planner": planner}
    plan = plan_study(job, sources, seed_list(seeds, seed), vary or {}, overrides, flags)
    require_unused(out)
    first, alone = plan.scenarios[0], len(plan.scenarios) == 1
    currencies = {scenario["currency"] for scenario in plan.scenarios}
    options = {
        "job": job,
        "vary": plan.vary,
        "keep": keep,
        "bound": bound,
        "report": report,
        "seeds": plan.seeds,
    }
    fields = {
        "seed": plan.seeds[0],
        "description": first["description"] if alone else "",
        "currency": first["currency"] if len(currencies) == 1 else "",
        "scenarios": plan.scenarios,
        "inputs": plan.inputs,
        "options": options,
    }
    return write_page(
        run_study(plan, new_run("study", first["name"] if alone else "study", out, fields), placement)
    )


def run_study(plan: StudyPlan, folder: AbstractContextManager[RunWriter], placement: Placement) -> Run:
    from gridswarm.jobs.study.scheduler import TrialScheduler
    from gridswarm.jobs.study.trials import warm_up

    with loading_kernels():
        for number, setting in enumerate(plan.settings()):
            warm_up(plan.job, plan.load(number, setting))
    with placement.open() as backend, folder as writer:
        with closing(TrialScheduler(plan, writer, backend)) as sweep:
            seconds = run_steps(sweep, writer, "Running trials")
        with progress("Working out the statistics"):
            from gridswarm.jobs.study.statistics import summarise_study

            summary = summarise_study(plan, Run(writer.store).columns("trials"))
        summary |= {
            "units": sweep.units,
            "seconds": seconds,
            "processes": {"trials": sorted(sweep.processes)},
        }
        return writer.finish(summary, _status(summary))


def _status(summary: Mapping[str, object]) -> str:
    return "infeasible" if summary["infeasible"] == summary["trials"] else "done"
