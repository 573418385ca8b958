"""What is wrong with the offers of a user's agent, before a planner relies on them."""

from collections.abc import Mapping
from dataclasses import fields

import numpy as np

from gridswarm.problems.microgrid.model.offers import Demand, Store, Supply

_ARRAYS = ("power_kw", "max_kw", "min_kw", "charge_kw", "discharge_kw", "start_kwh", "min_kwh", "max_kwh")
_OPTIONAL_ARRAYS = ("target_kwh", "usual_kw")
_NUMBERS_OR_ARRAYS = ("shortfall_cost_per_kwh", "cost_per_kwh")


def offer_fault(offers: object, steps: int) -> str | None:
    if not isinstance(offers, Mapping) or not all(isinstance(name, str) for name in offers):
        return 'offer() must return a dict of names and offers, such as {"power": Demand(...)}'
    for name, offer in offers.items():
        if not isinstance(offer, Demand | Supply | Store):
            return f"its offer {name!r} must be a Demand, a Supply or a Store"
        if fault := _shape_fault(offer, steps) or _value_fault(offer):
            return f"in its offer {name!r}, {fault}"
    return None


def _shape_fault(offer: Demand | Supply | Store, steps: int) -> str | None:
    for field in fields(offer):
        value = getattr(offer, field.name)
        varies = field.name in _NUMBERS_OR_ARRAYS and np.ndim(value) > 0
        if varies or field.name in _ARRAYS or (field.name in _OPTIONAL_ARRAYS and value is not None):
            if not isinstance(value, np.ndarray) or value.shape != (steps,) or value.dtype != np.float64:
                return (
                    f"{field.name} must be an array of {steps} floats, one for each step: see window.full()"
                )
            if (
                field.name not in ("start_kwh", "max_kwh", "shortfall_cost_per_kwh")
                and not np.isfinite(value).all()
            ):
                return f"{field.name} holds NaN or infinity"
            may_take = isinstance(offer, Supply) and offer.commitment is None and field.name == "min_kw"
            if field.name.endswith("_kw") and field.name != "usual_kw" and not may_take and (value < 0).any():
                return f"{field.name} must not be negative"
        elif isinstance(value, float) and np.isnan(value):
            return f"{field.name} is NaN"
    return None


def _value_fault(offer: Demand | Supply | Store) -> str | None:
    if isinstance(offer, Supply) and (offer.min_kw > offer.max_kw).any():
        return "min_kw is above max_kw"
    if isinstance(offer, Supply) and offer.fuel_curve:
        outputs = np.array([output for output, _ in offer.fuel_curve])
        spans = (offer.min_kw == outputs[0]) & (offer.max_kw == outputs[-1]) | (offer.max_kw == 0)
        if offer.commitment is None or (np.diff(outputs) <= 0).any() or not spans.all():
            return "fuel_curve needs a commitment, and outputs that rise from min_kw to max_kw"
    if not isinstance(offer, Store):
        return None
    if not 0 < offer.efficiency <= 1 or offer.wear_per_kwh < 0:
        return "efficiency must be above 0 and at most 1, and wear_per_kwh must not be negative"
    if not 0 <= offer.self_discharge_per_hour < 1:
        return "self_discharge_per_hour must be a share from 0 to below 1"
    if offer.shortfall_cost_per_kwh is not None and not np.all(np.asarray(offer.shortfall_cost_per_kwh) >= 0):
        return "shortfall_cost_per_kwh must not be negative or NaN"
    if offer.end_value:
        levels, values = np.transpose(offer.end_value)
        falling = np.isfinite(values).all() and (np.diff(values, append=0.0) <= 0).all()
        if not (falling and (levels[1:] > levels[:-1]).all() and levels[0] >= 0):
            return (
                "end_value needs pairs of kWh and value, in which levels rise and values fall but not below 0"
            )
    if offer.tracked and np.isnan(offer.start_kwh[0]):
        return "start_kwh must begin with the energy held: see window.at_start()"
    return None if (offer.min_kwh <= offer.max_kwh).all() else "min_kwh is above max_kwh"
