"""Steps a second of the Gymnasium environment on `campus`, beside pymgrid's on a like site, under random actions.

Both have a load, solar, wind, two units, two stores and a grid, and observe forecasts of the next 23 hours.
pymgrid has no cars, so its second store is a battery of their size. The two take turns, an episode at a time.
"""

import argparse
import statistics
import tempfile
import time
import warnings

import numpy as np

import gridswarm

STEPS = 168


def pymgrid_environment(run, forecast_steps):
    """With the series that a run of `campus` met."""
    vars(np)["product"] = np.prod  # pymgrid still calls the name that NumPy 2 dropped
    from pymgrid import envs, modules

    rows = run.frame("dispatch").set_index("asset")
    price = run.frame("market").price_per_kwh.to_numpy().clip(0)  # it refuses a negative price
    ahead = {"forecaster": "oracle", "forecast_horizon": forecast_steps} if forecast_steps else {}
    renewables = [
        (name, modules.RenewableModule(rows.available_kw[name].to_numpy(), **ahead))
        for name in ("roof", "wind")
    ]
    site = [
        modules.LoadModule(-rows.power_kw["hospital"].to_numpy(), **ahead),
        *renewables,
        modules.GensetModule(200, 600, 0.115),
        modules.GensetModule(60, 200, 0.15),
        modules.BatteryModule(100, 1000, 500, 500, 0.95, init_soc=0.5),
        modules.BatteryModule(720, 3240, 444, 444, 0.95, init_soc=0.5),
        modules.GridModule(1200, 500, np.column_stack([price + 0.04, price, np.full(STEPS, 0.33)]), **ahead),
    ]
    return envs.ContinuousMicrogridEnv(site)


def steps_a_second(env):
    actions = [env.action_space.sample() for _ in range(STEPS - 1)]
    started = time.process_time()
    env.reset()
    for action in actions:
        env.step(action)
    return len(actions) / (time.process_time() - started)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    episodes = 2 if parser.parse_args().quick else 16
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        quick = {"backend": "inline", "bound": False, "report": False}
        run = gridswarm.simulate("campus", planner="rules", out=f"{folder}/run", **quick)
        racers = {"gridswarm": gridswarm.environment("campus")}
        try:
            racers["pymgrid"] = pymgrid_environment(run, 23)
            racers["pymgrid, with no forecasts"] = pymgrid_environment(run, 0)
        except ImportError:
            print("pymgrid is not installed: pip install python-microgrid")
    rates = np.array([[steps_a_second(env) for env in racers.values()] for _ in range(episodes)])
    print(f"{'':28}{'first episode':>14}{'later ones':>12}{'gridswarm is faster by':>24}")
    for name, own in zip(racers, rates.T, strict=True):
        ratio = statistics.median(rates[1:, 0] / own[1:])
        print(f"{name:28}{own[0]:14,.0f}{statistics.median(own[1:]):12,.0f}{ratio:24.1f}")


if __name__ == "__main__":
    main()
