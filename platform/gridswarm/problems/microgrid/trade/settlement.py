"""Side payments at the span's end, after which no site is worse off than it would have been alone.

Each step's trade is paid at that step's local price. That may leave a site short: its engine's start served a
neighbour, or it made room on the feeder. With g a site's gain over running alone, and G the sum of all gains,

    floor = 0.1 G * the site's share of the energy traded

Sites below their floor are raised to it, and those above pay for that in proportion to what they have above it.
If G < 0, as wrong forecasts can bring about, those that gained give up all of it.
"""

from collections.abc import Mapping

import numpy as np

from gridswarm.arrays import Columns
from gridswarm.problems.case import Outcome, Section
from gridswarm.problems.microgrid.model.operation import TradeAccount

_SHARED = 0.1
_MOST_ROWS = 40


def side_payments(accounts: Mapping[str, TradeAccount]) -> dict[str, float]:
    """What each site pays; negative if it is paid. They sum to 0."""
    alone, cost, traded_kwh = np.array(list(accounts.values())).T
    gain = alone - cost
    floor = _SHARED * max(gain.sum(), 0.0) * traded_kwh / (traded_kwh.sum() or 1.0)
    short, spare = np.maximum(floor - gain, 0.0), np.maximum(gain - floor, 0.0)
    moved = min(short.sum(), spare.sum())
    paid = moved * (spare / spare.sum() - short / short.sum()) if moved > 1e-9 else np.zeros(len(gain))
    return dict(zip(accounts, paid.tolist(), strict=True))


def settlement_table(accounts: Mapping[str, TradeAccount]) -> Columns:
    alone, cost, traded_kwh = np.array(list(accounts.values())).T
    paid = np.array(list(side_payments(accounts).values()))
    figures = {"alone_cost": alone, "cost": cost + paid, "gain": alone - cost - paid, "side_payment": paid}
    return {"site": list(accounts), **figures, "traded_kwh": traded_kwh}


def add_settlement(outcome: Outcome, accounts: Mapping[str, TradeAccount], money: str) -> None:
    """Tell in the outcome who gained what."""
    table = settlement_table(accounts)
    columns = [np.asarray(table[name]) for name in ("alone_cost", "cost", "gain", "side_payment")]
    rows: list[tuple[str | float | None, ...]] = [
        (site, *(float(column[row]) for column in columns))
        for row, site in enumerate(accounts if len(accounts) <= _MOST_ROWS else ())
    ]
    alone, cost, gain = (float(column.sum()) for column in columns[:3])
    title = f"Gains from trade ({money})" if money else "Gains from trade"
    headings = ("site", "alone", "together", "gain", "side payment")
    outcome.sections.append(Section(title, headings, [*rows, ("all sites", alone, cost, gain, 0.0)]))
    outcome.details["trade_gain"] = gain
    if gain < -1e-6 * max(abs(alone), 1.0):
        outcome.notes.append(
            f"Together the sites paid {-gain:,.6g} more than they would have alone, so side payments could not make "
            "up every site's loss: see the settlement table."
        )
