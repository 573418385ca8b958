"""Local moves of one generator: a line search on its output, and a step to another bus."""

import numpy as np

from gridswarm.jit.decorators import any_int, inlined, internal, internal_inlined
from gridswarm.problems.reconfiguration.kernel.arrays import Aim, Bench, Model, Score
from gridswarm.problems.reconfiguration.kernel.scoring import (
    attempt,
    better,
    can_spend,
    drop,
    excess,
    keep,
    score_of,
    value,
)

_PROBE = 2e-4  # of the range of output
_FEW_SITES = 8  # up to so many are all tried; of more, only the neighbours


@internal
def set_generator(bench: Bench, aim: Aim, unit: int, site: int, kw: float, rule: int) -> tuple[bool, Score]:
    """Try a place and an output. Keep them never (`rule` below 0), if better (0) or always (above 0)."""
    model, state, setting = bench.model, bench.state, bench.state.settings[unit]
    if not can_spend(bench.scratch):
        return False, score_of(state)
    before = setting.site, setting.bus, setting.kw
    setting.site, setting.bus, setting.kw = site, model.sites[model.units[unit].first_site + site], kw
    first, second = state.nodes[before[1]].slot, state.nodes[setting.bus].slot
    score = attempt(bench, first, second, state.score[0].pairs)
    if rule > 0 or (rule == 0 and better(aim, score, score_of(state))):
        keep(state, bench.scratch, first, second, score)
        return True, score
    setting.site, setting.bus, setting.kw = before
    drop(state, bench.scratch, first, second)
    return False, score


@inlined
def tune_output(bench: Bench, aim: Aim, unit: int) -> None:
    """Fit a parabola to probes beside the present output, go to its lowest point, and bisect if that fails."""
    limits, setting, now = bench.model.units[unit], bench.state.settings[unit], score_of(bench.state)
    start, step = setting.kw, _PROBE * (limits.max_kw - limits.min_kw)
    if step == 0:
        return
    # Both probes lie on one side at the ends of the range.
    near = step if start + 2 * step <= limits.max_kw else -step
    far = -near if limits.min_kw <= start - near <= limits.max_kw else 2 * near
    _, at_near = set_generator(bench, aim, unit, setting.site, start + near, any_int(-1))
    if start in (limits.min_kw, limits.max_kw) and not better(aim, at_near, now):
        return
    _, at_far = set_generator(bench, aim, unit, setting.site, start + far, any_int(-1))
    move, gain = _best_move(aim, now, (near, at_near), (far, at_far))
    thorough = bench.scratch.tally[0].thorough
    if gain < (1e-10 if thorough else 1e-7) * abs(value(aim, now)):
        return
    target = min(max(start + move, limits.min_kw), limits.max_kw)
    if set_generator(bench, aim, unit, setting.site, target, any_int(0))[0]:
        return
    if not thorough and not better(aim, at_near, now) and not better(aim, at_far, now):
        return
    for _ in range(24 if thorough else 8):
        middle = (setting.kw + target) / 2
        if not set_generator(bench, aim, unit, setting.site, middle, any_int(0))[0]:
            target = middle


@internal_inlined
def _best_move(
    aim: Aim, now: Score, near: tuple[float, Score], far: tuple[float, Score]
) -> tuple[float, float]:
    """The change of output that the probes suggest, and the gain in value that it promises.

    While a limit or a cap is broken and the output bears on it, that comes first.
    """
    for broken, probed in ((now.violation, near[1].violation), (excess(aim, now), excess(aim, near[1]))):
        if broken > 0 and abs(probed - broken) > 1e-12 * broken:
            return 1.01 * near[0] * broken / (broken - probed), np.inf
    to_near = (value(aim, near[1]) - value(aim, now)) / near[0]
    to_far = (value(aim, far[1]) - value(aim, now)) / far[0]
    curve = (to_near - to_far) / (near[0] - far[0])
    slope = to_near - curve * near[0]
    if curve > 0:
        return -slope / (2 * curve), slope * slope / (4 * curve)
    return (-np.inf if slope > 0 else np.inf), (np.inf if slope != 0 else -1.0)


@inlined
def relocate(bench: Bench, aim: Aim, unit: int) -> None:
    model, setting, wiring = bench.model, bench.state.settings[unit], bench.tree.wiring
    sites, bus, home = model.units[unit].sites, setting.bus, setting.site
    few = sites <= _FEW_SITES
    for place in range(sites if few else wiring.first[bus + 1] - wiring.first[bus]):
        site = place if few else _site_at(model, unit, wiring.far_bus[wiring.first[bus] + place])
        if site >= 0 and site != home:
            set_generator(bench, aim, unit, site, setting.kw, any_int(0))


@internal_inlined
def _site_at(model: Model, unit: int, bus: int) -> int:
    for site in range(model.units[unit].sites):
        if model.sites[model.units[unit].first_site + site] == bus:
            return site
    return -1
