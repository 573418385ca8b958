"""The merit-order controller that sites use today. It sees the present step and no further."""

from collections.abc import Mapping

from gridswarm.problems.microgrid.control.flexibility import Flexibility, power_to
from gridswarm.problems.microgrid.model.commitment import whole_steps
from gridswarm.problems.microgrid.model.horizon import PlanningInput, Weights
from gridswarm.problems.microgrid.model.offers import Demand, Part, Store, Supply

_LOAD_THAT_STAYS = 0.5  # the share of the present load that is counted on while a unit has to keep running


def follow_rules(now: PlanningInput, options: Mapping[Part, Flexibility], weights: Weights) -> None:
    """Set the options: cars charge at once, renewables go first, batteries level what is left, and units run when
    they must or when they beat the grid's price.

    A battery keeps its final level as a reserve. It also keeps room for the least output of a unit that has to keep
    running, and a unit whose least output would have nowhere to go is not started.
    """
    connection = now.connection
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
            option.settle_run()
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
        if unit.may_switch and (needed or pays) and _can_run(unit, now, options, batteries):
            unit.on, headroom_kw = True, headroom_kw + unit.high - unit.low
            short_kw -= _set(unit, unit.low)
        if unit.on and unit.price < import_price:
            room_kw = short_kw + (float(connection.export_kw[0]) if unit.price < export_price else 0.0)
            raised_kw = _set(unit, unit.power_kw + min(room_kw, headroom_kw - float(now.reserve_kw[0])))
            short_kw, headroom_kw = short_kw - raised_kw, headroom_kw - raised_kw
    if batteries and units:
        _keep_room(now, options, batteries, [unit for unit in units if unit.on])


def _surplus_kw(now: PlanningInput, options: Mapping[Part, Flexibility], load_share: float = 1.0) -> float:
    """What the supplies give at their least, beyond what this share of the loads and the export take."""
    surplus_kw = -float(now.connection.export_kw[0])
    for option in options.values():
        if isinstance(option.offer, Demand):
            surplus_kw += load_share * option.low
        elif isinstance(option.offer, Supply):
            surplus_kw += option.low * option.on
        elif option.offer and option.offer.usual_kw is not None:
            surplus_kw += load_share * option.low
    return surplus_kw


def _bound_steps(unit: Flexibility, hours: float) -> int:
    """The steps after this one for which a unit that runs now must keep running."""
    assert isinstance(unit.offer, Supply)
    assert unit.offer.commitment
    rules = unit.offer.commitment
    return max(whole_steps(rules.min_up - (rules.held_hours if rules.on else 0.0), hours) - 1, 0)


def _room_kw(battery: Flexibility, hours: float) -> float:
    """The power that would fill a battery in one step."""
    assert isinstance(battery.offer, Store)
    return -power_to(battery.offer, float(battery.offer.max_kwh[0]), hours)


def _can_run(
    unit: Flexibility, now: PlanningInput, options: Mapping[Part, Flexibility], batteries: list[Flexibility]
) -> bool:
    """Whether a unit's least output can be placed throughout its up time, if the loads stay as they are."""
    steps = 1 + _bound_steps(unit, now.hours)
    room_kw = sum(min(-battery.low, _room_kw(battery, now.hours) / steps) for battery in batteries)
    return _surplus_kw(now, options) + unit.low <= room_kw + 1e-9


def _keep_room(
    now: PlanningInput,
    options: Mapping[Part, Flexibility],
    batteries: list[Flexibility],
    units: list[Flexibility],
) -> None:
    """Cut the batteries' charging so that they can still take what the running units will force on them."""
    steps = max((_bound_steps(unit, now.hours) for unit in units), default=0)
    later_kw = steps * max(_surplus_kw(now, options, _LOAD_THAT_STAYS), 0.0)
    forced_kw = max(_surplus_kw(now, options), 0.0)
    for battery in batteries if later_kw else ():
        room_kw, now_kw = _room_kw(battery, now.hours), min(forced_kw, -battery.low)
        battery.low = min(max(battery.low, -max(room_kw - later_kw, now_kw)), battery.high)
        battery.power_kw = battery.clipped(battery.power_kw)
        later_kw, forced_kw = max(later_kw - (room_kw - now_kw), 0.0), forced_kw - now_kw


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
