"""What the search spends on a microgrid where the user has not said."""

from collections.abc import Sequence

from gridswarm.problems.microgrid.model.horizon import PlanningInput
from gridswarm.problems.microgrid.model.offers import Store, Supply
from gridswarm.search.problem import Budget

_MOST_EVALUATIONS = 20_000_000
_MOST_PRICED_STEPS = 200_000_000  # a named algorithm prices the whole span in every evaluation


def _rows(horizon: PlanningInput) -> int:
    """The units and stores, each of which a descent solves in turn."""
    return len(horizon.of(Store)) + sum(bool(supply.commitment) for supply in horizon.of(Supply).values())


def _settled(horizon: PlanningInput) -> bool:
    """Whether the merit order leaves nothing to search for."""
    grid = horizon.connection
    return not (_rows(horizon) or grid.demand_charges or (grid.export_price > grid.import_price).any())


def _days(horizon: PlanningInput) -> float:
    return horizon.steps * horizon.hours / 24


def span_effort(horizons: Sequence[PlanningInput], local_search: bool) -> Budget:
    """One plan for the whole span. A kick touches about a day, so the budget grows with the days."""
    if all(map(_settled, horizons)):
        return Budget(200, islands=2, epochs=2, descent=10)
    rows = sum(_rows(horizon) + 2 for horizon in horizons)
    evaluations = min(int(25_000 * rows * max(_days(horizons[0]), 1.0)), _MOST_EVALUATIONS)
    if not local_search:
        evaluations = min(evaluations, max(_MOST_PRICED_STEPS // (horizons[0].steps * len(horizons)), 1_000))
    return Budget(
        evaluations, islands=4, epochs=10, descent=30 * rows, breeding=0.3 / max(_days(horizons[0]), 1.0)
    )


def window_effort(horizon: PlanningInput, warm: bool) -> Budget:
    """One plan of a rolling run, which mostly starts from the last."""
    if _settled(horizon):
        return Budget(20, islands=2, epochs=1, descent=10)
    rows = _rows(horizon) + 2
    evaluations = int((800 if warm else 4_000) * min(rows, 12) * max(_days(horizon), 1.0))
    return Budget(evaluations, islands=2, epochs=2, descent=10 * rows, breeding=0.1)


def is_convex(horizon: PlanningInput) -> bool:
    """Whether one descent gives the optimum."""
    grid, stores = horizon.connection, len(horizon.of(Store))
    plain_prices = ((grid.export_price >= 0) & (grid.export_price <= grid.import_price)).all()
    return bool(_rows(horizon) == stores <= 1 and plain_prices and not grid.demand_charges)


def direct_evaluations(horizon: PlanningInput) -> int:
    """What one local search spends on a window."""
    return 5 if is_convex(horizon) else window_effort(horizon, True).evaluations
