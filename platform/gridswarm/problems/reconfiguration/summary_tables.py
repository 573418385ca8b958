"""The tables that show a plan beside the network as it was given."""

from typing import Any

from gridswarm.problems.case import Section
from gridswarm.problems.reconfiguration.model import ReconfigurationData, SwitchPlan

_NAMES = {"loss": "Loss", "cost": "Cost", "ens": "Energy not supplied"}


def plan_sections(
    feeder: ReconfigurationData, plan: SwitchPlan, details: dict[str, Any], units: dict[str, str]
) -> list[Section]:
    network = feeder.network
    labels = {name: f"{label} ({units[name]})" for name, label in _NAMES.items()}
    labels |= {"min_voltage_pu": "Lowest voltage (pu)", "min_voltage_bus": "Bus with the lowest voltage"}
    labels |= {"max_voltage_pu": "Highest voltage (pu)", "supply_kw": "Power from the sources (kW)"}
    before, after = details.get("before", {}), details["after"]
    figures: list[tuple[str | float | None, ...]] = [
        (label, before.get(name), after.get(name)) for name, label in labels.items() if name in before | after
    ]
    given_open = network.branch_ids(~network.closed)
    figures.append(("Open branches", " ".join(given_open) or "none", " ".join(details["open"]) or "none"))
    switching: list[tuple[str | float | None, ...]] = [
        (action, name, network.buses[network.from_bus[branch]], network.buses[network.to_bus[branch]])
        for action, names in (("close", details["to_close"]), ("open", details["to_open"]))
        for name in names
        for branch in [network.branch_index[name]]
    ]
    generators: list[tuple[str | float | None, ...]] = [
        (unit.name, network.buses[bus], float(kw), unit.max_kw)
        for unit, bus, kw in zip(feeder.generators, plan.buses, plan.output_kw, strict=True)
    ]
    sections = [
        Section("Before and after", ("", "As given", "This plan"), figures),
        Section("Switching", ("Action", "Branch", "From bus", "To bus"), switching),
        Section("Generators", ("Generator", "Bus", "Output (kW)", "Most (kW)"), generators),
    ]
    return [section for section in sections if section.rows]
