"""The units of a dispatch from the network file's own generators and costs."""

import math
from dataclasses import fields

import numpy as np

from gridswarm.errors import InputError
from gridswarm.inputs.messages import counted, printable
from gridswarm.inputs.network.model import Network, PricedGenerator
from gridswarm.inputs.sources import Sources
from gridswarm.problems.dispatch.model import Restrictions
from gridswarm.problems.thermal.units import LARGEST_FIGURE, LARGEST_MW, MOST_UNITS, Units

_MOST_LISTED = 10
_FIX = "Mend the file, or give `units` a table."


def units_of(network: Network, sources: Sources) -> tuple[Units, Restrictions]:
    """Raises InputError unless every priced generator has limits and a cost of at most second degree."""
    generators = network.priced_generators
    faults = [
        f"its generator {printable(each.name)} {fault}. {_FIX}"
        for each in generators
        if (fault := _fault(each))
    ]
    if not 1 <= len(generators) <= MOST_UNITS:
        faults = [f"it gives costs to {len(generators):,} generators, not 1 to {MOST_UNITS:,}. {_FIX}"]
    if faults:
        lead = f"is missing, and {printable(network.name)} cannot stand in:"
        raise InputError(
            sources.document.mistake(("units",), f"{lead} {fault}") for fault in faults[:_MOST_LISTED]
        )
    count = len(generators)
    costs = np.array([(*(each.cost or ()), 0.0, 0.0, 0.0)[:3] for each in generators]).T.copy()
    columns = {
        field.name: np.zeros(count) for field in fields(Units) if field.name.startswith(("valve", "emission"))
    }
    columns |= dict(zip(("cost_fixed", "cost_linear", "cost_quadratic"), costs, strict=True))
    columns["min_mw"] = np.array([each.min_mw for each in generators])
    columns["max_mw"] = np.array([each.max_mw for each in generators])
    sources.note(
        f"{network.name}: taken as an economic dispatch of the file's {counted(count, 'generator')}, with its costs "
        "and limits on output. No branch is switched, and limits on branches and voltages do not bind."
    )
    if not any(network.is_source[network.bus_index[each.bus]] for each in generators):
        sources.note(f"{network.name}: the source has no cost in the file, so it gives no active power.")
    no_ramp = np.full(count, np.inf)
    return (
        Units(tuple(each.name for each in generators), has_cost=True, has_emission=False, **columns),
        Restrictions(np.full(count, np.nan), no_ramp, no_ramp, [[] for _ in generators]),
    )


def _fault(generator: PricedGenerator) -> str | None:
    if generator.cost is None or any(generator.cost[3:]):
        return "has a cost that is piecewise, or of a degree above two"
    if not all(abs(figure) <= LARGEST_FIGURE for figure in generator.cost):
        return "has a cost that is not a usable number"
    if math.isnan(generator.max_mw):
        return "has no highest output"
    if not 0 <= generator.min_mw <= generator.max_mw <= LARGEST_MW:
        return f"runs from {generator.min_mw:g} to {generator.max_mw:g} MW, which is not from 0 to {LARGEST_MW:g}"
    return None
