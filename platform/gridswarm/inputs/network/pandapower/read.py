"""pandapower networks, read as its balanced `runpp` sees them by default."""

from collections import defaultdict
from pathlib import Path

from gridswarm.errors import InputError, Mistake
from gridswarm.inputs.messages import listed, printable, shown
from gridswarm.inputs.network.builder import Branch, Bus, Draft
from gridswarm.inputs.network.model import open_ended
from gridswarm.inputs.network.pandapower.branches import ENDS, branch_of
from gridswarm.inputs.network.pandapower.injections import INJECTIONS, add_injections, bus_at
from gridswarm.inputs.network.pandapower.tables import Element, read_each, read_tables
from gridswarm.inputs.network.pandapower.three_winding import add_three_winding

_SWITCHED = {"l": "line", "t": "trafo"}
_OPTIONS = {"trafo_model": "t", "enforce_q_lims": False, "distributed_slack": False, "switch_rx_ratio": 2}
_OPTIONS |= {"consider_line_temperature": False, "tdpf": False, "neglect_open_switch_branches": False}
_OPTIONS |= {"trafo3w_losses": "hv"}


def read_pandapower(path: Path) -> Draft:
    """Buses and lines keep their indices as ids."""
    tables, network = read_tables(path)
    no_source = Mistake("No bus is a source. Add an ext_grid, or put one in service.", printable(str(path)))
    draft = Draft(path.stem, no_source)
    read_each(draft, tables["bus"], lambda bus: draft.buses.append(_bus(bus)))
    if draft.mistakes:
        raise InputError(draft.mistakes)
    buses = {bus.id: bus for bus in draft.buses}
    add_injections(draft, tables, buses, network)
    branches: dict[tuple[str, str], Branch] = {}
    for table in ENDS:
        elements = [
            each for each in tables.get(table, []) if table != "switch" or each.cells.get("et") == "b"
        ]
        read_each(draft, elements, lambda element: _add_branch(element, buses, network, draft, branches))
    if not draft.mistakes:
        _apply_switches(draft, tables.get("switch", []), branches)
    add_three_winding(draft, tables, buses)
    _check_the_rest(draft, tables, network)
    dead = {bus.index for bus in tables["bus"] if not bus.in_service}
    dead |= {
        branch.ends[1]
        for branch in draft.branches
        if branch.id.startswith("xward") and branch.ends[0] in dead
    }
    _drop_dead_buses(draft, dead, buses)
    return draft


def _bus(bus: Element) -> Bus:
    kv = bus.number("vn_kv")
    if kv < 1e-9:
        raise InputError(bus.blame(f"Its base voltage, vn_kv, is {kv:g}. Give one above 0."))
    return Bus(bus.index, bus.blame, kv, min_pu=bus.number("min_vm_pu", 0.0), max_pu=bus.limit("max_vm_pu"))


def _add_branch(
    element: Element,
    buses: dict[str, Bus],
    network: Element,
    draft: Draft,
    branches: dict[tuple[str, str], Branch],
) -> None:
    start, end = (bus_at(element, column, buses) for column in ENDS[element.table])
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

    read_each(draft, [switch for switch in switches if switch.cells.get("et") not in ("b", "t3")], read)
    idle = [key for key, branch in branches.items() if key[0] != "switch" and not branch.closed]
    for key, branch in branches.items():
        at_ends = states.get(key, {})
        opening = [bus for bus, closed in at_ends.items() if not closed] or list(at_ends)
        if branch.closed and len(opening) == 1:
            branch.live_bus = branch.ends[branch.ends[0] == opening[0]]
        branch.switchable = key[0] == "switch" or (bool(at_ends) if branch.closed else key[0] == "line")
        branch.closed &= all(at_ends.values())

    lines = [branch for (table, _), branch in branches.items() if table == "line"]
    no_open_switch = all(switch.cells.get("closed") for switch in switches)
    why = None
    if not any(line.closed and line.switchable for line in lines):
        why = "no closed line has a switch"
    elif no_open_switch and any(key[0] == "line" and key not in states for key in idle):
        why = "its open points are lines out of service, not open switches"
    if why and not all(line.switchable for line in lines):
        for line in lines:
            line.switchable = True
        if states:
            draft.notes.append(f"{why}, so every line counts as switchable.")
    if ties := [branches[key].id for key in idle if key[0] == "line"]:
        draft.notes.append(
            f"line {listed(ties)} is out of service, and counts as an open tie that a reconfiguration may close. "
            "If it cannot be used, name it in switching.locked."
        )
    if others := [branches[key].id for key in idle if key[0] != "line"]:
        draft.notes.append(
            f"{listed(others)} is out of service. It is no line, so it stays out unless switching.switchable names it."
        )


def _check_the_rest(draft: Draft, tables: dict[str, list[Element]], network: Element) -> None:
    """Refuse every other element that is in service, and options that would change pandapower's own answer."""
    for name, elements in tables.items():
        live = [
            each for each in elements if "in_service" in each.cells and each.cells["in_service"] is not False
        ]
        if live and name == "controller":
            draft.notes.append("its controllers are not run: taps and set-points stay as they are.")
        elif live and name not in ("bus", *ENDS, "trafo3w", *INJECTIONS):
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
