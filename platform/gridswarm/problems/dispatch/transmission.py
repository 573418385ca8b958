"""Reading the network whose AC flow gives the loss, and placing the units on it."""

from dataclasses import replace

import numpy as np

from gridswarm.errors import InputError
from gridswarm.grid.topology import island_faults, walk
from gridswarm.inputs.messages import listed, shown
from gridswarm.inputs.network.model import Network
from gridswarm.inputs.network.per_unit_tables import read_per_unit
from gridswarm.inputs.network.read import checked, read_network
from gridswarm.inputs.network.spec import NetworkSpec, plain_id
from gridswarm.inputs.sources import Sources
from gridswarm.inputs.tables.table import Table
from gridswarm.problems.dispatch.model import Transmission
from gridswarm.problems.dispatch.spec import TransmissionSpec

_KEY = ("network",)


def place_units(
    network: Network, demand_mw: float | None, units: Table | None, sources: Sources
) -> Transmission:
    """Put the units in place of the file's generation. With no table, they are the file's priced generators."""
    faults = island_faults(network, walk(network))
    if network.is_source.sum() > 1:
        found = listed(network.buses[bus] for bus in np.flatnonzero(network.is_source))
        faults.append(
            f"The buses {found} are all sources. Keep one, and let the others only hold their voltage."
        )
    if demand_mw is not None and network.load_kw.sum() <= 0:
        faults.append("There is no load to scale to demand_mw. Give the buses their loads.")
    if faults:
        raise InputError(sources.document.mistake(_KEY, f"cannot be used. {fault}") for fault in faults)
    if units is None:
        unit_bus = np.array([network.bus_index[each.bus] for each in network.priced_generators])
        replaced_kw = np.bincount(
            unit_bus, [each.output_kw for each in network.priced_generators], len(network.buses)
        )
        generation_kw = np.round(network.generation_kw - replaced_kw, 6)
    else:
        unit_bus = np.array(_unit_buses(units, network))
        generation_kw = np.where(network.is_source, 0.0, network.generation_kw)
        generation_kw[unit_bus] = 0.0
    if generation_kw.any():
        fixed = listed(network.buses[bus] for bus in np.flatnonzero(generation_kw))
        sources.note(
            f"{network.name}: no unit stands at bus {fixed}, so the file's generation there stays as it is."
            if units is not None
            else f"{network.name}: the generation without a cost, at bus {fixed}, stays as it is."
        )
    scale = 1.0 if demand_mw is None else 1000 * demand_mw / network.load_kw.sum()
    network = replace(network, load_kw=scale * network.load_kw, load_kvar=scale * network.load_kvar)
    return Transmission(replace(network, generation_kw=generation_kw), unit_bus)


def _unit_buses(units: Table, network: Network) -> list[int]:
    buses = [plain_id(cell) for cell in units.texts("bus")]
    if unknown := [row for row, bus in enumerate(buses) if bus not in network.bus_index]:
        fault = "which is not in the network. Mend the id."
        raise InputError(units.mistake(row, f"bus is {shown(buses[row])}, {fault}") for row in unknown)
    return [network.bus_index[bus] for bus in buses]


def read_transmission(spec: TransmissionSpec, sources: Sources) -> Network:
    """Raises InputError."""
    if spec.file is not None or spec.buses is None or spec.branches is None:
        if spec.file is not None and "base_mva" in spec.model_fields_set:
            sources.refuse(
                (*_KEY, "base_mva"), "is for the two tables. A network file has its own, so remove it."
            )
        if spec.file is None:
            fix = "Name the tables of buses and branches, or give `file` a MATPOWER or pandapower file."
            sources.refuse((*_KEY, "buses" if spec.buses is None else "branches"), f"is missing. {fix}")
            raise InputError([])
        return read_network(
            _KEY,
            NetworkSpec(file=spec.file, buses=spec.buses, branches=spec.branches),
            sources,
            constant_power=True,
        )
    buses = sources.table((*_KEY, "buses"), spec.buses, "p_mw")
    branches = sources.table((*_KEY, "branches"), spec.branches, "r_pu")
    return checked(read_per_unit(buses, branches, 1000 * spec.base_mva), sources)
