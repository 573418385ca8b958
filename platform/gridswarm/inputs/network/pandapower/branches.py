"""pandapower's lines, transformers, impedances and bus switches as pi sections, by its documented models."""

import cmath
import math

from gridswarm.errors import InputError
from gridswarm.inputs.network.builder import Branch
from gridswarm.inputs.network.pandapower.tables import Element

ENDS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
    "switch": ("bus", "element"),
}
_SWITCH_IMPEDANCE = (2 + 1j) / math.sqrt(5)  # pandapower's default: R is twice X


def branch_of(element: Element, kv: tuple[float, float], network: Element) -> Branch:
    """`kv` holds the base voltages of its ends. Lines keep their index as id, and others are like trafo-0."""
    start, end = ENDS[element.table]
    name = element.index if element.table == "line" else f"{element.table}-{element.index}"
    branch = Branch(name, element.blame, (element.id(start), element.id(end)), closed=element.in_service)
    if element.table == "line":
        _line(branch, element, kv[0], network.number("f_hz", 50.0))
    elif element.table == "trafo":
        transformer(branch, element, kv)
    elif element.table == "impedance":
        _impedance(branch, element)
    else:
        branch.closed = element.flag("closed")
        branch.impedance = element.number("z_ohm", 0.0) * _SWITCH_IMPEDANCE / (1000 * kv[0] ** 2)
        branch.max_a, branch.length_km = 1000 * element.limit("in_ka"), 0.0
    return branch


def _allowed_share(element: Element) -> float:
    """Of its rating. As in pandapower, a max_loading_percent of 0 is none."""
    percent = element.limit("max_loading_percent")
    if percent < 0:
        raise InputError(element.blame(f"max_loading_percent is {percent:g}. Give a number above 0."))
    return element.positive("df", 1.0) * (percent / 100 if percent < math.inf else 1.0)


def unsupported(element: Element, what: str, fix: str) -> InputError:
    return InputError(element.blame(f"{what} is not supported. {fix}"))


def _line(branch: Branch, line: Element, kv: float, hertz: float) -> None:
    base_ohm, parallel = 1000 * kv**2, line.positive("parallel", 1.0)
    branch.length_km = line.number("length_km")
    ohm_per_km = complex(line.number("r_ohm_per_km"), line.number("x_ohm_per_km"))
    siemens_per_km = complex(
        1e-6 * line.number("g_us_per_km", 0.0), 2e-9 * math.pi * hertz * line.number("c_nf_per_km", 0.0)
    )
    branch.impedance = ohm_per_km * branch.length_km / parallel / base_ohm
    branch.charging = siemens_per_km * branch.length_km * parallel * base_ohm
    branch.max_a = 1000 * line.limit("max_i_ka") * _allowed_share(line) * parallel


def transformer(branch: Branch, trafo: Element, kv: tuple[float, float]) -> None:
    """The T model, with leakage z and magnetising admittance y, as the pi section that equals it:

    impedance = z (1 + z y / 4)        charging = y / (1 + z y / 4)
    """
    if trafo.flag("tap_dependency_table") or trafo.flag("tap_dependent_impedance"):
        raise unsupported(
            trafo, "A characteristic that depends on the tap", "Enter the values at its position."
        )
    if any(trafo.number(f"leakage_{part}_ratio_hv", 0.5) != 0.5 for part in ("resistance", "reactance")):
        raise unsupported(trafo, "Leakage that is split unevenly", "Set its leakage ratios to 0.5.")
    high, low = (trafo.positive(f"vn_{side}_kv") * _tap_factor(trafo, side) for side in ("hv", "lv"))
    branch.tap = high / low * kv[1] / kv[0] * cmath.rect(1, math.radians(trafo.number("shift_degree", 0.0)))
    rated_kva, parallel = 1000 * trafo.positive("sn_mva"), trafo.positive("parallel", 1.0)
    total, real = trafo.number("vk_percent") / 100, trafo.number("vkr_percent") / 100
    if abs(real) > abs(total):
        raise InputError(trafo.blame("vkr_percent is above vk_percent, of which it is a part. Lower it."))
    referred = (abs(low) / kv[1]) ** 2 / parallel
    leakage = complex(real, math.copysign(math.sqrt(total**2 - real**2), total)) / rated_kva * referred
    iron_kw, idle_kva = trafo.number("pfe_kw", 0.0), trafo.number("i0_percent", 0.0) / 100 * rated_kva
    magnetising = complex(iron_kw, -math.sqrt(max(idle_kva**2 - iron_kw**2, 0))) / referred
    t_to_pi = 1 + leakage * magnetising / 4
    branch.impedance, branch.charging = leakage * t_to_pi, magnetising / t_to_pi
    branch.max_kva, branch.length_km = rated_kva * parallel * _allowed_share(trafo), 0.0


def _tap_factor(trafo: Element, side: str) -> complex:
    """The factor by which the tap changers turn and stretch one side's rated voltage."""
    factor = 1 + 0j
    for tap in ("tap", "tap2"):
        steps = trafo.number(f"{tap}_pos", math.nan) - trafo.number(f"{tap}_neutral", math.nan)
        if trafo.cells.get(f"{tap}_side") != side or math.isnan(steps):
            continue
        older = "Ideal" if trafo.flag(f"{tap}_phase_shifter") else "Ratio"
        kind = trafo.cells.get(f"{tap}_changer_type", older)
        share = steps * trafo.number(f"{tap}_step_percent", 0.0) / 100
        angle = math.radians(trafo.number(f"{tap}_step_degree", 0.0))
        if abs(share) >= 1:
            raise InputError(trafo.blame(f"Its tap changes the voltage by {share:.0%}. Check {tap}_pos."))
        if kind == "Ideal":
            factor *= cmath.rect(1, steps * angle or 2 * math.asin(share / 2))
        elif kind in ("Ratio", "Symmetrical"):
            factor *= 1 + cmath.rect(share, angle)
        elif kind == "Tabular":
            raise unsupported(trafo, "A tabular tap changer", "Enter the values at its position.")
    return factor


def _impedance(branch: Branch, element: Element) -> None:
    def pair(real: str, imaginary: str, default: float | None = None) -> complex:
        return complex(element.number(f"{real}_pu", default), element.number(f"{imaginary}_pu", default))

    base_kva = 1000 * element.positive("sn_mva")
    series, ground = pair("rft", "xft"), pair("gf", "bf", 0.0)
    if series != pair("rtf", "xtf") or ground != pair("gt", "bt", 0.0):
        raise unsupported(element, "An impedance that differs by direction", "Make both directions equal.")
    branch.impedance, branch.charging, branch.length_km = series / base_kva, 2 * ground * base_kva, 0.0
