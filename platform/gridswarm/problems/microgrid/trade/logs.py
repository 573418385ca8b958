"""The rounds as users read them."""

from collections.abc import Sequence

import numpy as np

from gridswarm.arrays import Columns, Floats
from gridswarm.inputs.span import Span


def prices_table(
    span: Span, first: int, steps: int, buses: Sequence[str | None], price: Floats, surcharge: Floats
) -> Columns:
    """The first `steps` of prices, (buses, steps), that begin at the span's step `first`."""
    numbers = np.repeat(np.arange(first, first + steps), len(buses))
    return {
        "step": numbers,
        "time": (span.start_s + numbers * span.step_s).astype("datetime64[s]").astype("datetime64[us]"),
        "bus": list(buses) * steps,
        "price_per_kwh": price[:, :steps].T.ravel() + 0.0,
        "surcharge_per_kwh": surcharge[:, :steps].T.ravel() + 0.0,
    }


def unsettled_note(unsettled: int, held: int) -> str:
    times = "" if held == 1 else f" in {unsettled:,} of {held:,} sessions"
    return (
        f"The market's rounds did not settle within their budget{times}, so the best feasible plan found was used. "
        "The rounds table has the distance that was left."
    )
