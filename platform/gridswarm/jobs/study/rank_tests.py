"""Rank tests between contenders that ran on the same blocks. Lower values are better."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats

from gridswarm.arrays import Floats

_MOST_ENUMERATED = 13  # up to here scipy too tries every sign when ranks tie, but takes seconds over it
_DIGITS = 10  # the same optimum, summed in another order, is a tie


def tied(values: Floats) -> Floats:
    return np.array([float(f"{value:.{_DIGITS}g}") for value in values.ravel()]).reshape(values.shape)


def block_ranks(values: Floats) -> Floats:
    ranks: Floats = stats.rankdata(values, axis=1)
    return ranks


def compare(names: Sequence[str], values: Floats) -> dict[str, Any]:
    """Friedman's ranks and test, and Wilcoxon's test of each pair under Holm's correction.

    `values` has shape (blocks, contenders), with infinity for a trial that found no feasible plan.
    """
    ranks = block_ranks(values)
    pairs = list(itertools.combinations(range(len(names)), 2))
    chances = [_signed_rank_p(values[:, first], values[:, second]) for first, second in pairs]
    return {
        "blocks": len(values),
        "ranks": dict(zip(names, ranks.mean(axis=0).tolist(), strict=True)),
        "friedman_p": _friedman_p(ranks),
        "pairs": [
            {
                "first": names[first],
                "second": names[second],
                "p": chance,
                "p_holm": corrected,
                "a12": _a12(values[:, first], values[:, second]),
            }
            for (first, second), chance, corrected in zip(pairs, chances, holm(chances), strict=True)
        ],
    }


def holm(chances: Sequence[float]) -> list[float]:
    order = np.argsort(chances)
    corrected = np.empty(len(order))
    corrected[order] = np.maximum.accumulate(np.asarray(chances)[order] * np.arange(len(order), 0, -1))
    return [min(float(chance), 1.0) for chance in corrected]


def _friedman_p(ranks: Floats) -> float | None:
    if ranks.shape[1] < 3:
        return None
    return float(stats.friedmanchisquare(*ranks.T).pvalue) if np.ptp(ranks) else 1.0


def _signed_rank_p(first: Floats, second: Floats) -> float:
    unequal = first != second
    differences = first[unequal] - second[unequal]
    signed = np.sign(differences) * stats.rankdata(np.abs(differences))
    if len(signed) > _MOST_ENUMERATED:
        return float(stats.wilcoxon(signed).pvalue)
    sums = np.zeros(1)
    for rank in signed:
        sums = np.concatenate([sums + rank, sums - rank])
    return float(np.mean(np.abs(sums) >= abs(signed.sum())))


def _a12(first: Floats, second: Floats) -> float:
    """Vargha and Delaney's effect size: the chance that a trial of the first beats one of the second."""
    count = len(first)
    rank_sum = stats.rankdata(np.concatenate([first, second]))[count:].sum()
    return float((rank_sum - count * (count + 1) / 2) / count**2)
