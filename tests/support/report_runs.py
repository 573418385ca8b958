"""A small job of each kind that has a report."""

from functools import partial

import gridswarm

HOSTILE = "=<b>x</b>|</script><img src=x onerror=alert(1)> $a_1$ %{y} \\input & é"

optimize = partial(gridswarm.optimize, backend="inline", bound=False)
simulate = partial(gridswarm.simulate, backend="inline", bound=False)


def hostile_scenario():
    """Every name that a user can choose is markup of some kind."""
    assets = {
        HOSTILE: {"type": "dg_unit", "max_kw": 50, "cost_per_kwh": 0.1},
        "12": {"type": "load", "power_kw": 80},
    }
    site = {"grid": {"import_kw": 100, "export_kw": 0}, "assets": assets}
    return {
        "problem": "microgrid",
        "description": HOSTILE,
        "currency": "<i>€",
        "time": {"start": "2023-10-29", "zone": "Europe/Berlin"},
        "market": {"price": 0.2},
        "sites": {HOSTILE: site},
    }


RUNS = {
    "microgrid": partial(simulate, "campus", days=1, evaluations=400),
    "district": partial(simulate, "district", days=2, planner="rules"),
    "season": partial(simulate, "campus", days=126, planner="rules"),
    "dispatch": partial(optimize, "units-15", algorithm="pso,de", evaluations=4000, bound=True),
    "scheduling": partial(optimize, "wind-10", evaluations=4000),
    "reconfiguration": partial(optimize, "feeder-70-dg", evaluations=8000, objective="loss=1,ens=1"),
    "broken": partial(
        gridswarm.evaluate, "feeder-33", open="7,9,14,32,37", overrides={"voltage.min_pu": 0.99}
    ),
    "parking": partial(optimize, "parking-54", evaluations=6000),
    "function": partial(gridswarm.minimize, lambda x: x @ x, [(-1, 1)] * 3, evaluations=2000),
    "hostile": partial(simulate, hostile_scenario(), planner="rules"),
    "size": partial(
        gridswarm.size,
        "size-grid",
        overrides={"time.days": 31, "economics.scale_to_year": True, "constraints.outage.hours": 2},
        replay=False,
        backend="inline",
    ),
    "study": partial(
        gridswarm.study,
        "units-15",
        seeds=8,
        vary={"search.algorithm": ["auto", "pso", "de"], "demand_mw": [2400, 2630]},
        evaluations=2000,
        backend="inline",
    ),
}
