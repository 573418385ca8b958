"""How a summary's figures and verdicts are put into words, for the terminal, the report and exports."""

from typing import Any

from gridswarm.inputs.messages import counted, printable

REPORT = "report.html"
SIGNIFICANT = 0.05
WEIGHTED_SUM = "Weighted sum of objectives"


def figure(value: object) -> str:
    """A number to at least five digits, however small. Only its source can know what is rounding error."""
    if value is None:
        return "-"
    if isinstance(value, float):
        return f"{value:,.2f}" if abs(value) >= 100 else f"{value + 0.0:.5g}"
    return printable(str(value))


def verdict(summary: dict[str, Any]) -> list[str]:
    """What the audit, the bound and the search have to say of a plan."""
    broken = counted(len(summary["breaches"]), "broken rule")
    lines = ["Audit: every rule holds." if summary["feasible"] else f"Audit: not feasible, {broken}."]
    if summary["gap"] is not None:
        lines.append(f"Bound: {bound_claim(summary)}; the gap is {summary['gap']:.4%}.")
    if summary["front"]:
        lines.append(f"Front: {counted(summary['front']['points'], 'plan')}; this one is the compromise.")
    if summary["evaluations"]:
        spent = counted(summary["evaluations"], "evaluation")
        lines.append(f"Search: {spent} in {summary['search_seconds']:.2f} s.")
    if not summary["repeatable"]:
        lines.append("A time limit stopped the search, so the same seed may give another result.")
    return lines


def bound_claim(summary: dict[str, Any]) -> str:
    return f"no plan has {goal_text(summary['goal'])} below {figure(summary['bound'])}"


def goal_text(goal: dict[str, Any]) -> str:
    weights = {name: weight for name, weight in goal["weights"].items() if weight}
    terms = [name if weight == 1 else f"{weight:.4g} x {name}" for name, weight in weights.items()]
    caps = [f"{name} at most {figure(cap)} and " for name, cap in goal["caps"].items()]
    return "".join(caps) + " + ".join(terms)


def objective_label(name: str, units: dict[str, str]) -> str:
    """An objective with its unit, as on an axis: Loss, kW."""
    title = "Energy not supplied" if name == "ens" else name[:1].upper() + name[1:]
    return f"{title}, {units[name]}" if units.get(name) else title


def size_label(key: str) -> str:
    """An open size's dotted key without the words that all share: campus.battery.power_kw."""
    return key.removeprefix("sites.").replace(".assets.", ".", 1)


def result_section(summary: dict[str, Any]) -> dict[str, Any]:
    """The objectives beside their baselines."""
    baselines, units = summary["baselines"], summary["units"]
    rows = [
        (name, value, *(each.get(name) for each in baselines.values()), units.get(name, ""))
        for name, value in summary["objectives"].items()
    ]
    return {"title": "Result", "headings": ("objective", "this plan", *baselines, "unit"), "rows": rows}
