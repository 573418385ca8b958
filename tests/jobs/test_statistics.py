"""The rank tests, against arithmetic."""

import math

import numpy as np
import pytest
from scipy import stats

from gridswarm.jobs.study.rank_tests import compare, holm, tied


def test_holm_multiplies_the_smallest_most_and_never_falls():
    assert holm([0.04, 0.01, 0.03, 0.6]) == pytest.approx([0.09, 0.04, 0.09, 0.6])
    assert holm([0.7, 0.6]) == [1.0, 1.0]


def test_contenders_always_in_one_order_get_the_textbook_figures():
    blocks = 8
    found = compare("abc", np.arange(1.0, blocks + 1)[:, None] * 0.01 * [1, 2, 3] + [1, 2, 3])
    assert found["ranks"] == {"a": 1, "b": 2, "c": 3}
    # Friedman's statistic is then n (k - 1), and chi-squared with 2 degrees has the tail exp(-x / 2).
    assert found["friedman_p"] == pytest.approx(math.exp(-blocks))
    for pair in found["pairs"]:
        assert pair["p"] == pytest.approx(2 / 2**blocks)
        assert pair["p_holm"] == pytest.approx(3 * 2 / 2**blocks)
        assert pair["a12"] == 1


def test_the_effect_size_counts_wins_and_half_of_the_ties():
    values = np.random.default_rng(1).integers(0, 5, (9, 2)).astype(float)
    wins = np.mean([(a < b) + (a == b) / 2 for a in values[:, 0] for b in values[:, 1]])
    assert compare("ab", values)["pairs"][0]["a12"] == pytest.approx(wins)


@pytest.mark.parametrize("blocks", [7, 9, 30])
def test_the_pairwise_test_is_scipys_with_tied_differences(blocks):
    values = np.random.default_rng(blocks).integers(0, 5, (blocks, 2)) + np.array([0, 0.5])
    assert compare("ab", values)["pairs"][0]["p"] == pytest.approx(stats.wilcoxon(*values.T).pvalue)


def test_rounding_noise_is_a_tie():
    found = compare("abc", tied(np.full((20, 3), 8389.698) + np.array([0, 1e-11, 2e-11])))
    assert found["ranks"] == {"a": 2, "b": 2, "c": 2}
    assert found["friedman_p"] == 1
    assert {(pair["p"], pair["a12"]) for pair in found["pairs"]} == {(1, 0.5)}


def test_an_infeasible_trial_ranks_last_and_two_of_them_tie():
    found = compare("ab", np.array([[9, np.inf], [9, np.inf], [9, np.inf], [np.inf, np.inf]]))
    assert found["ranks"] == {"a": 1.125, "b": 1.875}
    assert found["pairs"][0]["p"] == pytest.approx(2 / 2**3)
