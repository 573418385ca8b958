"""From the ledger's totals to what users read."""

from typing import Any

from gridswarm.inputs.messages import counted
from gridswarm.problems.case import Outcome, Section
from gridswarm.problems.microgrid.audit.ledger import TOTALS, Ledger
from gridswarm.problems.microgrid.model.horizon import SHED_KG_PER_KWH

_MOST_ROWS = 40
_MOST_FINDINGS = 20


def verdict(ledger: Ledger, hold_to_targets: bool) -> Outcome:
    """A missed target breaks a rule only where it could be foreseen; otherwise it is noted."""
    district, state = ledger.district, ledger.state
    assets = [totals for site in state["totals"].values() for totals in site.values()]
    total = {name: sum(totals[name] for totals in assets) for name in TOTALS}
    sums, money = state["sums"], district.currency
    breaches: list[str] = []
    notes: list[str] = []
    for message, count, target in state["findings"].values():
        text = message + (f" This happens {count} times." if count > 1 else "")
        (notes if target is None or (target and not hold_to_targets) else breaches).append(text)
    local = [site["trade"]["cost"] for site in state["totals"].values() if "trade" in site]
    if abs(sum(local)) > 1e-4 + 1e-7 * sum(map(abs, local)):
        breaches.append(f"The payments between the sites sum to {sum(local):.6g}, and not to 0.")
    details: dict[str, Any] = {name: total[name] for name in ("shed_kwh", "curtailed_kwh")}
    if total["shed_kwh"] > 1e-3:
        notes.append(f"{total['shed_kwh']:,.6g} kWh of load was shed: see shed_kw in the dispatch table.")
    if "cars" in sums:
        details |= {"cars": int(sums["cars"]), "cars_short": int(sums["cars_short"])}
        details["shortfall_kwh"] = sums["shortfall_kwh"]
    if sums.get("cars_short"):
        short = f"{details['cars_short']:,} of {details['cars']:,} cars left short of their target"
        notes.append(f"{short}, by {sums['shortfall_kwh']:,.6g} kWh in all: see the stays table.")
    if district.feeder:
        feeder = state["feeder"]
        details |= {f"feeder_{name}": value for name, value in feeder.items() if name != "first"}
        if feeder["violations"]:
            steps = counted(feeder["violations"], "step")
            text = f"The feeder's limits are broken in {steps}. First: {feeder['first']}"
            (breaches if district.feeder.enforce else notes).append(text)
    alone = {"cost": sums["grid_alone_cost"], "emission": sums["grid_alone_emission"]}
    connected = all(link.present for link in district.market.links.values())
    return Outcome(
        objectives={"cost": total["cost"], "emission": total["emission_kg"]},
        units={"cost": money, "emission": "kg"},
        breaches=_shortened(breaches),
        sections=[_energy(state["totals"], money), *_bills(state, money), *_feeder(state)],
        baselines={"the loads from the grid alone": alone} if connected else {},
        details=details,
        notes=_shortened(notes),
        penalties={"cost": 0.0, "emission": SHED_KG_PER_KWH * total["shed_kwh"]},
    )


def _shortened(messages: list[str]) -> list[str]:
    extra = len(messages) - _MOST_FINDINGS
    return messages if extra <= 1 else [*messages[:_MOST_FINDINGS], f"There are {extra} more of these."]


def _energy(totals: dict[str, dict[str, Any]], money: str) -> Section:
    """A row for each asset; in a large district, for each kind."""
    by_kind = sum(map(len, totals.values())) > _MOST_ROWS
    groups: dict[str, list[dict[str, Any]]] = {}
    for site, assets in totals.items():
        for asset, figures in assets.items():
            name = asset if len(totals) == 1 else f"{site}: {asset}"
            groups.setdefault(figures["kind"] if by_kind else name, []).append(figures)
    rows: list[tuple[str | float | None, ...]] = [
        (name, *(sum(each[column] for each in group) for column in TOTALS[:4]))
        for name, group in groups.items()
    ]
    subject, cost = "kind" if by_kind else "asset", f"cost ({money})" if money else "cost"
    return Section(
        f"Energy by {subject}", (subject, "supplied (kWh)", "taken (kWh)", cost, "emission (kg)"), rows
    )


def _bills(state: dict[str, Any], money: str) -> list[Section]:
    """The components over the whole span, for each site with a tariff; in a large district, for all together."""
    bills: dict[str, list[float]] = state.get("bills", {})
    if len(bills) > _MOST_ROWS:
        bills = {"all": [sum(amounts) for amounts in zip(*bills.values(), strict=True)]}
    headings = (
        "site",
        "energy",
        "export",
        "monthly demand",
        "time-of-use demand",
        "fixed",
        "minimum",
        "total",
    )
    rows: list[tuple[str | float | None, ...]] = [
        (site, *amounts, sum(amounts)) for site, amounts in bills.items()
    ]
    return [Section(f"Utility bill ({money})" if money else "Utility bill", headings, rows)] if rows else []


def _feeder(state: dict[str, Any]) -> list[Section]:
    if "feeder" not in state:
        return []
    figures = tuple(state["feeder"][name] for name in ("loss_kwh", "min_pu", "max_pu", "violations"))
    headings = ("loss (kWh)", "lowest voltage (pu)", "highest voltage (pu)", "steps with a violation")
    return [Section("Feeder", headings, [figures])]
