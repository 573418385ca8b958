"""How often `minimize`, with its defaults, solves the problems with equalities of the CEC 2006 set."""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import gridswarm

sys.path.insert(0, str(Path(__file__).parents[1]))
from support.cases.constrained_problems import CEC_2006, vectorized_arguments


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one seed")
    seeds = 1 if parser.parse_args().quick else 30
    print("problem  within 1e-4  worst error  seconds a run")
    for name in ("g03", "g11", "g13"):
        started, errors = time.process_time(), []
        with tempfile.TemporaryDirectory() as folder:
            for seed in range(seeds):
                run = gridswarm.minimize(**vectorized_arguments(name), seed=seed, out=f"{folder}/{seed}")
                errors.append(abs(run.value - CEC_2006[name][-1]) if run.feasible else float("inf"))
        solved = f"{sum(error <= 1e-4 for error in errors)} of {seeds}"
        print(f"{name:7}  {solved:>11}  {max(errors):11.1e}  {(time.process_time() - started) / seeds:13.2f}")


if __name__ == "__main__":
    main()
