"""A three-winding transformer as three two-winding ones around a star point, as pandapower models it.

The short-circuit voltages are measured between pairs of windings (vk_hv: high to medium, vk_mv: medium to low,
vk_lv: high to low), each on the smaller rating of its pair. On one base, the leakages of the star are

    z_high = (z_hm + z_hl - z_ml) / 2      z_medium = (z_hm + z_ml - z_hl) / 2      z_low = (z_hl + z_ml - z_hm) / 2
"""

import cmath
import math
from dataclasses import replace
from typing import Any

from gridswarm.errors import InputError
from gridswarm.inputs.network.builder import Branch, Bus, Draft
from gridswarm.inputs.network.pandapower.branches import transformer, unsupported
from gridswarm.inputs.network.pandapower.injections import bus_at
from gridswarm.inputs.network.pandapower.tables import Element, read_each

_SIDES = ("hv", "mv", "lv")
_LABELS = ("name", "std_type", "geo", "max_loading_percent")


def add_three_winding(draft: Draft, tables: dict[str, list[Element]], buses: dict[str, Bus]) -> None:
    """The star point is a bus called like trafo3w-0, and the windings are branches like trafo3w-0-hv."""
    trafos = {trafo.index: trafo for trafo in tables.get("trafo3w", [])}
    opened: set[tuple[str, str]] = set()  # by transformer and bus
    stars: dict[str, str] = {}

    def read_switch(switch: Element) -> None:
        trafo = trafos.get(switch.id("element"))
        if trafo is None or switch.id("bus") not in [trafo.id(f"{side}_bus") for side in _SIDES]:
            raise InputError(switch.blame("It is not at a winding of a trafo3w. Mend its bus or element."))
        if not switch.flag("closed"):
            opened.add((trafo.index, switch.id("bus")))

    def read(trafo: Element) -> None:
        if not trafo.in_service:
            return
        terminals = [bus_at(trafo, f"{side}_bus", buses) for side in _SIDES]
        closed = [(trafo.index, bus.id) not in opened for bus in terminals]
        name, star_kv = f"trafo3w-{trafo.index}", terminals[0].kv
        # The star points of equal transformers on the same buses have one voltage, so their windings are parallel.
        likeness = repr([closed, *(cell for cell in trafo.cells.items() if cell[0] not in _LABELS)])
        star = stars.setdefault(likeness, name)
        if star == name:
            draft.buses.append(Bus(star, trafo.blame, star_kv))
        for side, bus, leakage, is_closed in zip(_SIDES, terminals, _leakages(trafo), closed, strict=True):
            ends = (bus.id, star) if side == "hv" else (star, bus.id)
            branch = Branch(
                f"{name}-{side}", trafo.blame, ends, closed=is_closed, switchable=False, live_bus=star
            )
            transformer(branch, _winding(trafo, side, leakage), (star_kv, bus.kv))
            draft.branches.append(branch)

    read_each(draft, [each for each in tables.get("switch", []) if each.cells.get("et") == "t3"], read_switch)
    read_each(draft, list(trafos.values()), read)


def _leakages(trafo: Element) -> list[complex]:
    """Of the star's three arms, in percent of each winding's own rating."""
    mva = [trafo.positive(f"sn_{side}_mva") for side in _SIDES]
    pairs = []
    for place, side in enumerate(_SIDES):
        total, real = trafo.number(f"vk_{side}_percent"), trafo.number(f"vkr_{side}_percent")
        if abs(real) > abs(total):
            message = f"vkr_{side}_percent is above vk_{side}_percent, of which it is a part. Lower it."
            raise InputError(trafo.blame(message))
        pairs.append(complex(real, math.sqrt(total**2 - real**2)) / min(mva[place], mva[(place + 1) % 3]))
    return [(pairs[place] + pairs[place - 1] - pairs[place - 2]) / 2 * mva[place] for place in range(3)]


def _winding(trafo: Element, side: str, leakage: complex) -> Element:
    """One arm of the star, with the columns of a two-winding transformer."""
    iron_side = trafo.cells.get("loss_side") or "hv"
    if iron_side not in _SIDES:
        raise unsupported(trafo, "Iron loss that is not on a winding", "Set loss_side to hv, mv or lv.")
    cells = trafo.cells | {
        "sn_mva": trafo.positive(f"sn_{side}_mva"),
        "vn_lv_kv": trafo.positive(f"vn_{side}_kv"),
        "vk_percent": math.copysign(abs(leakage), leakage.imag),
        "vkr_percent": leakage.real,
        "shift_degree": 0.0 if side == "hv" else trafo.number(f"shift_{side}_degree", 0.0),
    }
    if side != iron_side:
        cells |= {"pfe_kw": 0.0, "i0_percent": 0.0}
    return replace(trafo, cells=cells | _tap(trafo, side))


def _tap(trafo: Element, side: str) -> dict[str, Any]:
    """The tap changer as one arm sees it. One at the star point divides the other side's voltage by 1 + n t."""
    if trafo.cells.get("tap_side") != side:
        return {"tap_side": None}
    terminal, inner = ("hv", "lv") if side == "hv" else ("lv", "hv")
    if not trafo.flag("tap_at_star_point"):
        return {"tap_side": terminal}
    steps = trafo.number("tap_pos", math.nan) - trafo.number("tap_neutral", math.nan)
    step = cmath.rect(
        trafo.number("tap_step_percent", 0.0) / 100, math.radians(trafo.number("tap_step_degree", 0.0))
    )
    if not abs(steps * step) < 1:
        return {"tap_side": terminal}  # which reads no position as neutral, and refuses one so far out
    size, angle = cmath.polar(-step / (1 + steps * step))
    return {"tap_side": inner, "tap_step_percent": 100 * size, "tap_step_degree": math.degrees(angle)}
