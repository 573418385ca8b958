"""The default controller beside `rules` and the bound: on ordinary generated sites, and on the solar home."""

import argparse
import sys
from multiprocessing import Pool
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from support.cases import solar_home
from support.cases.equipped_sites import equipped_site
from support.cases.ordinary_sites import ordinary_site
from support.cases.small_sites import run

WORSE = 0.02


def three_costs(scenario):
    """Rules, this run and the bound, and the run's summary."""
    summary = run("simulate", scenario).summary
    if not summary["feasible"]:
        raise SystemExit(f"A run broke a rule: {summary['breaches'][0]}")
    return summary["baselines"]["rules"]["cost"], summary["objectives"]["cost"], summary["bound"], summary


def measure(scenario):
    rules, ours, bound, summary = three_costs(scenario)
    # Where a home earns about what it pays, a share of its bill means nothing.
    scale = max(
        abs(rules),
        abs(bound),
        0.1 * summary["baselines"].get("the loads from the grid alone", {}).get("cost", 0),
    )
    scale = scale or 1.0  # a village may run on sun alone
    surprises = [event["asset"] for event in scenario["events"] if not event["planned"]]
    short = summary["details"].get("cars_short", 0)
    return next(iter(scenario["sites"])), (rules - ours) / scale, (rules - bound) / scale, short, surprises


def show_sites(results, first_seed):
    print(
        f"{'kind':10}{'sites':>6}{'saving':>9}{'bound':>9}{'way':>6}{'worst':>9}{'2% worse':>10}{'cars short':>12}"
    )
    for kind in [*sorted({result[0] for result in results}), "all"]:
        saved, possible, short = np.array([each[1:4] for each in results if kind in (each[0], "all")]).T
        shares = (
            f"{saved.mean():9.1%}{possible.mean():9.1%}{saved.sum() / possible.sum():6.0%}{saved.min():9.1%}"
        )
        print(f"{kind:10}{len(saved):6}{shares}{(saved < -WORSE).sum():10}{short.sum():12.0f}")
    for seed, (kind, saved, _, _, surprises) in enumerate(results, first_seed):
        if saved < -WORSE:
            print(
                f"site {seed}, a {kind}, is {-saved:.1%} above rules. Unplanned outages: {surprises or 'none'}"
            )


def show_solar_home():
    if not solar_home.DATA.exists():
        print(f"The solar home is left out, since {solar_home.DATA} is absent.")
        return
    print(f"\n{'solar home, EUR a day':28}{'rules':>9}{'control':>9}{'bound':>9}")
    print(f"{'published':28}" + "".join(f"{daily:9.4f}" for daily in solar_home.PUBLISHED.values()))
    for forecast in (None, "mean", "persistence"):
        costs = three_costs(solar_home.solar_home(forecast))[:3]
        name = forecast or "the bench's mean day"
        print(f"{name:28}" + "".join(f"{total / solar_home.DAYS:9.4f}" for total in costs))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--equipped", action="store_true", help="add tariffs and further equipment")
    parser.add_argument("--first-seed", type=int, default=0, help="the controller was tuned on 0 to 199")
    parser.add_argument("--processes", type=int, default=2)
    options = parser.parse_args()
    with Pool(options.processes) as pool:
        draw = equipped_site if options.equipped else ordinary_site
        seeds = range(options.first_seed, options.first_seed + (7 if options.quick else 200))
        show_sites(pool.map(measure, map(draw, seeds), chunksize=1), options.first_seed)
    show_solar_home()


if __name__ == "__main__":
    main()
