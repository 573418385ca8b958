"""The merit-order controller that sites use today. It sees the present step and no further."""

from gridswarm.problems.microgrid.control.flexibility import Flexibility, flexibilities
from gridswarm.problems.microgrid.model.horizon import PlanningInput, Weights
from gridswarm.problems.microgrid.model.offers import Part, SetPoint, Store, Supply


def follow_rules(now: PlanningInput, weights: Weights) -> dict[Part, SetPoint]:
    """Cars charge at once, renewables go first, batteries level what is left, and units run when they must or
    when they beat the grid's price. A battery keeps its final level as a reserve.
    """
    options, connection = flexibilities(now, weights), now.connection
    import_price, export_price = connection.first_values(weights)
    units = sorted(
        (option for option in options.values() if option.unit), key=lambda unit: _full_price(unit, weights)
    )
    batteries = []
    for option in options.values():
        if isinstance(option.offer, Store):
            usual_kw = option.offer.usual_kw
            option.power_kw = option.clipped(
                min(option.target_kw, 0.0) if usual_kw is None else float(usual_kw[0])
            )
            batteries += [option] if usual_kw is None else []
        elif option.unit:
            option.on = option.on and not option.may_switch
            option.power_kw = option.clipped(0.0)
        elif isinstance(option.offer, Supply) and (
            option.price <= import_price or not connection.import_kw[0]
        ):
            option.power_kw = option.high
    short_kw = -sum(option.power_kw for option in options.values())
    for battery in batteries:
        short_kw -= _set(battery, min(battery.power_kw + short_kw, battery.target_kw))
    headroom_kw = sum(unit.high - unit.power_kw for unit in units if unit.on)
    for unit in units:
        needed = max(short_kw - float(connection.import_kw[0]), 0.0) + float(now.reserve_kw[0]) > headroom_kw
        fits = short_kw + float(connection.export_kw[0]) >= unit.low
        pays = fits and _full_price(unit, weights) < (import_price if short_kw >= unit.low else export_price)
        if unit.may_switch and (needed or pays):
            unit.on, headroom_kw = True, headroom_kw + unit.high - unit.low
            short_kw -= _set(unit, unit.low)
        if unit.on and unit.price < import_price:
            room_kw = short_kw + (float(connection.export_kw[0]) if unit.price < export_price else 0.0)
            raised_kw = _set(unit, unit.power_kw + min(room_kw, headroom_kw - float(now.reserve_kw[0])))
            short_kw, headroom_kw = short_kw - raised_kw, headroom_kw - raised_kw
    return {part: option.set_point() for part, option in options.items()}


def _set(option: Flexibility, power_kw: float) -> float:
    """Move an offer as near to this as it goes, and return the change."""
    before_kw, option.power_kw = option.power_kw, option.clipped(power_kw)
    return option.power_kw - before_kw


def _full_price(unit: Flexibility, weights: Weights) -> float:
    """The value of a kWh at full output, running cost included."""
    assert isinstance(unit.offer, Supply)
    assert unit.offer.commitment
    most_kw = max(float(unit.offer.max_kw[0]), 1e-9)
    fuel = float(unit.offer.paid_kw(unit.offer.max_kw)[0])
    return (unit.price * fuel + weights.cost * unit.offer.commitment.cost_per_hour) / most_kw
