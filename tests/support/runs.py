"""Small jobs of each kind, and comparing their folders."""

import gridswarm

QUICK = {"backend": "inline", "report": False}
TIMINGS = ("search_seconds", "seconds")

SMALL_JOBS = {
    "optimize": ("microgrid-day", {"algorithm": "pso,de", "islands": 4, "evaluations": 8000}),
    "simulate": ("campus", {"days": 3, "overrides": {"controller.replan": "12h"}}),
    "district": ("district", {"days": 4, "overrides": {"controller.replan": "12h"}}),
    "study": (
        "microgrid-day",
        {"seeds": 6, "vary": {"search.algorithm": ["pso", "de"]}, "evaluations": 2000},
    ),
}


def small_job(job, out, **changes):
    scenario, options = SMALL_JOBS[job]
    return getattr(gridswarm, "simulate" if job == "district" else job)(
        scenario, out=out, **{"bound": False, "report": False, **options, **changes}
    )


def untimed(run, name):
    table = run.table(name)
    return table.drop_columns([column for column in TIMINGS if column in table.column_names])


def assert_same_tables(run, expected):
    assert run.tables == expected.tables != []
    for name in expected.tables:
        assert untimed(run, name).equals(untimed(expected, name)), name
    for figure in ("objectives", "evaluations", "bound", "comparisons"):
        assert run.summary.get(figure) == expected.summary.get(figure), figure
