"""pandapower networks, read as its balanced `runpp` sees them by default."""

import math
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

from gridswarm.errors import InputError, Mistake
from gridswarm.inputs.messages import listed, printable, shown
from gridswarm.inputs.network.builder import Branch, Bus, Draft
from gridswarm.inputs.network.model import open_ended
from gridswarm.inputs.network.pandapower_branches import ENDS, branch_of, unsupported
from gridswarm.inputs.network.pandapower_tables import Element, read_tables

_SWITCHED = {"l": "line", "t": "trafo"}
_OPTIONS = {"trafo_model": "t", "enforce_q_lims": False, "distributed_slack": False, "switch_rx_ratio": 2}
_OPTIONS |= {"consider_line_temperature": False, "tdpf": False, "neglect_open_switch_branches": False}


def read_pandapower(path: Path) -> Draft:
    """Buses and lines keep their indices as ids."""
    tables, network = read_tables(path)
    no_source = Mistake("No bus is a source. Add an ext_grid, or put one in service.", printable(str(path)))
    draft = Draft(path.stem, no_source)
    _each(draft, tables["bus"], lambda bus: draft.buses.append(_bus(bus)))
    if draft.mistakes:
        raise InputError(draft.mistakes)
    buses = {bus.id: bus for bus in draft.buses}
    for table in _INJECTIONS:
        _each(draft, tables.get(table, []), lambda element: _inject(element, buses))
    branches: dict[tuple[str, str], Branch] = {}
    for table in ENDS:
        elements = [
            each for each in tables.get(table, []) if table != "switch" or each.cells.get("et") == "b"
        ]
        _each(draft, elements, lambda element: _add_branch(element, buses, network, draft, branches))
    if not draft.mistakes:
        _apply_switches(draft, tables.get("switch", []), branches)
    _check_the_rest(draft, tables, network)
    _drop_dead_buses(draft, {bus.index for bus in tables["bus"] if not bus.in_service}, buses)
    return draft


def _each(draft: Draft, elements: list[Element], read: Callable[[Element], None]) -> None:
    for element in elements:
        try:
            read(element)
        except InputError as error:
            draft.mistakes += error.mistakes


def _bus(bus: Element) -> Bus:
    kv = bus.number("vn_kv")
    if kv < 1e-9:
        raise InputError(bus.blame(f"Its base voltage, vn_kv, is {kv:g}. Give one above 0."))
    return Bus(bus.index, bus.blame, kv, min_pu=bus.number("min_vm_pu", 0.0), max_pu=bus.limit("max_vm_pu"))


def _bus_at(element: Element, column: str, buses: dict[str, Bus]) -> Bus:
    if (name := element.id(column)) not in buses:
        raise InputError(
            element.blame(f"It is on bus {printable(name)}, which is not among the buses. Mend the id.")
        )
    return buses[name]


def _inject(element: Element, buses: dict[str, Bus]) -> None:
    if element.in_service:
        _INJECTIONS[element.table](element, _bus_at(element, "bus", buses))


def _kva(element: Element, active: str = "p_mw", reactive: str = "q_mvar") -> complex:
    return 1000 * complex(element.number(active), element.number(reactive)) * element.number("scaling", 1.0)


def _load(load: Element, bus: Bus) -> None:
    if shares := [
        column for column in load.cells if column.startswith("const_") and load.number(column, 0.0)
    ]:
        raise unsupported(load, "A load that depends on the voltage", f"Set {listed(shares)} to 0.")
    bus.load_kva += _kva(load)


def _static_generator(generator: Element, bus: Bus) -> None:
    bus.generation_kva += _kva(generator)


def _motor(motor: Element, bus: Bus) -> None:
    share = motor.number("loading_percent", 100.0) / motor.positive("efficiency_percent", 100.0)
    kw = 1000 * motor.number("pn_mech_mw") * share * motor.number("scaling", 1.0)
    bus.load_kva += complex(kw, kw * math.tan(math.acos(min(motor.positive("cos_phi"), 1.0))))


def _shunt(shunt: Element, bus: Bus) -> None:
    if shunt.flag("step_dependency_table"):
        raise unsupported(shunt, "A shunt with a table of steps", "Enter the values at its step.")
    level = (bus.kv / shunt.positive("vn_kv", bus.kv)) ** 2
    bus.shunt += (
        1000 * complex(shunt.number("p_mw"), -shunt.number("q_mvar")) * shunt.number("step", 1.0) * level
    )


def _ward(ward: Element, bus: Bus) -> None:
    bus.load_kva += _kva(ward, "ps_mw", "qs_mvar")
    bus.shunt += _kva(ward, "pz_mw", "qz_mvar").conjugate()


def _hold(element: Element, bus: Bus) -> None:
    set_pu = element.number("vm_pu")
    if abs(bus.set_pu - set_pu) > 1e-9:
        message = f"It holds bus {printable(bus.id)} at {set_pu:g} pu, and another at {bus.set_pu:g}. Make them equal."
        raise InputError(element.blame(message))
    bus.set_pu = set_pu


def _external_grid(grid: Element, bus: Bus) -> None:
    _hold(grid, bus)
    bus.is_source, bus.set_angle_deg = True, grid.number("va_degree", 0.0)


def _generator(generator: Element, bus: Bus) -> None:
    _hold(generator, bus)
    if generator.flag("slack"):
        bus.is_source = True
    else:
        bus.generation_kva += 1000 * generator.number("p_mw") * generator.number("scaling", 1.0)


_INJECTIONS = {
    "load": _load,
    "storage": _load,
    "sgen": _static_generator,
    "motor": _motor,
    "shunt": _shunt,
    "ward": _ward,
    "ext_grid": _external_grid,
    "gen": _generator,
}


def _add_branch(
    element: Element,
    buses: dict[str, Bus],
    network: Element,
    draft: Draft,
    branches: dict[tuple[str, str], Branch],
) -> None:
    start, end = (_bus_at(element, column, buses) for column in ENDS[element.table])
    branch = branches[element.table, element.index] = branch_of(element, (start.kv, end.kv), network)
    draft.branches.append(branch)


def _apply_switches(draft: Draft, switches: list[Element], branches: dict[tuple[str, str], Branch]) -> None:
    """A branch that is open at one end only stays charged from the other, now and when a plan opens it."""
    states: dict[tuple[str, str], dict[str, bool]] = defaultdict(dict)  # closed or not, by branch and bus

    def read(switch: Element) -> None:
        key, bus = (_SWITCHED.get(str(switch.cells.get("et")), ""), switch.id("element")), switch.id("bus")
        if key not in branches or bus not in branches[key].ends:
            raise InputError(
                switch.blame("It is not at an end of a line or a trafo. Mend its bus or element.")
            )
        states[key][bus] = states[key].get(bus, True) and switch.flag("closed")

    _each(draft, [switch for switch in switches if switch.cells.get("et") not in ("b", "t3")], read)
    for key, branch in branches.items():
        at_ends = states.get(key, {})
        opening = [bus for bus, closed in at_ends.items() if not closed] or list(at_ends)
        if branch.closed and len(opening) == 1:
            branch.live_bus = branch.ends[branch.ends[0] == opening[0]]
        branch.switchable = key[0] == "switch" or (branch.closed and bool(at_ends))
        branch.closed &= all(at_ends.values())
    lines = [branch for (table, _), branch in branches.items() if table == "line"]
    if not any(line.closed and line.switchable for line in lines):
        for line in lines:
            line.switchable = True
        if states:
            draft.notes.append("no closed line has a switch, so every line counts as switchable.")


def _check_the_rest(draft: Draft, tables: dict[str, list[Element]], network: Element) -> None:
    """Refuse every other element that is in service, and options that would change pandapower's own answer."""
    for name, elements in tables.items():
        live = [
            each for each in elements if "in_service" in each.cells and each.cells["in_service"] is not False
        ]
        if live and name == "controller":
            draft.notes.append("its controllers are not run: taps and set-points stay as they are.")
        elif live and name not in ("bus", *ENDS, *_INJECTIONS):
            message = (
                f"{printable(name)} {listed(each.index for each in live)}: this kind of element is not supported. "
                "Take it out of service, or build it from lines, trafos, loads and generators."
            )
            draft.mistakes.append(Mistake(message, draft.no_source.file))
    options = network.cells.get("user_pf_options")
    for name, value in options.items() if isinstance(options, dict) else ():
        if _OPTIONS.get(name, value) != value:
            draft.mistakes.append(
                network.blame(f"The option {name} = {shown(value)} is not supported. Remove it.")
            )


def _drop_dead_buses(draft: Draft, dead: set[str], buses: dict[str, Bus]) -> None:
    """A line that ends at a bus out of service still draws its charging current from the other end."""
    for line in draft.branches:
        live = [end for end in line.ends if end not in dead]
        if len(live) == 1 and "-" not in line.id and (line.closed or line.live_bus == live[0]):
            buses[live[0]].shunt += open_ended(line.impedance, line.charging)
    draft.drop_buses(dead)
