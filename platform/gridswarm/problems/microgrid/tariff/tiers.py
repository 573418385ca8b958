"""Prices in tiers, also called blocks."""

from bisect import bisect_right
from collections.abc import Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from gridswarm.arrays import Floats

Amount = TypeVar("Amount", float, Floats)


class Tiers(NamedTuple):
    """Each tier prices only its own slice of an amount x, in kWh or kW:

        F(x) = p_0 x + sum_k (p_k - p_(k-1)) max(0, x - a_k)

    with the prices p_0, p_1, ... and the limits a_1 <= a_2 <= ... at which each later tier begins.
    F is convex only if prices never fall.
    """

    prices: tuple[float, ...] = (0.0,)
    limits: tuple[float, ...] = ()

    def jumps(self) -> Iterator[tuple[float, float]]:
        """Each limit at which the price changes, and the change."""
        for limit, before, after in zip(self.limits, self.prices, self.prices[1:], strict=False):
            if after != before:
                yield limit, after - before

    def cost(self, amount: Amount) -> Amount:
        total = self.prices[0] * amount
        for limit, jump in self.jumps():
            total = total + jump * (amount - limit) * (amount > limit)
        return total

    def rise(self, before: float, after: float) -> float:
        """F(after) - F(before), or 0 if the amount does not grow."""
        if after <= before:
            return 0.0
        return self.cost(after) - self.cost(before) if self.limits else self.prices[0] * (after - before)

    def price_at(self, amount: float) -> float:
        """The price of the next unit."""
        return self.prices[bisect_right(self.limits, amount)]

    def prices_at(self, amounts: Floats) -> Floats:
        return np.array(self.prices)[np.searchsorted(self.limits, amounts, side="right")]

    def stretched(self, factor: float) -> "Tiers":
        """With every limit times `factor`."""
        return Tiers(self.prices, tuple(limit * factor for limit in self.limits))

    def times(self, factor: float) -> "Tiers":
        """With every price times `factor`."""
        return Tiers(tuple(price * factor for price in self.prices), self.limits)

    def plus(self, other: "Tiers | float") -> "Tiers":
        """Both charges on one amount. A number is a price without tiers."""
        added = other if isinstance(other, Tiers) else Tiers((other,))
        limits = tuple(sorted({*self.limits, *added.limits}))
        return Tiers(tuple(self.price_at(start) + added.price_at(start) for start in (0.0, *limits)), limits)

    def convex_at(self, amount: float) -> "Tiers":
        """Prices that never fall and are not negative, and are true in the tier of `amount`."""
        here = bisect_right(self.limits, amount)
        below = [min(self.prices[tier : here + 1]) for tier in range(here)]
        above = [max(self.prices[here : tier + 1]) for tier in range(here, len(self.prices))]
        return Tiers(tuple(max(price, 0.0) for price in (*below, *above)), self.limits)
