"""The economics, against figures that were worked out apart from this package."""

import numpy as np
import pytest

from gridswarm.problems.microgrid.sizing.economics import Purchase, appraise, cash_flows, yearly_cost

CENT = {"abs": 0.005}


def bought(*parts):
    return [Purchase(size * capital, size * upkeep, life) for size, capital, upkeep, life in parts]


@pytest.mark.parametrize(
    ("unit", "rate", "expected"),
    [
        ((750, 12, 20), 0.06, 77.3884),
        ((200, 0, 10), 0.06, 27.1736),
        ((600, 15, 10), 0.08, 104.4177),
        ((100, 1, 4), 0, 26),
    ],
)
def test_a_life_that_divides_the_project_costs_its_annuity(unit, rate, expected):
    assert yearly_cost(Purchase(*unit), rate, 20) == pytest.approx(expected, abs=5e-5)


def test_microgrids_py_s_check_with_lives_that_are_not_whole():
    """Microgrids.py 0.3.1: 25 years at 5%, a generator that runs 4,684 h a year and a battery of 3,000 cycles."""
    parts = bought(
        (500, 600, 0.02 * 4684, 40_000 / 4684),
        (1200, 300, 10, 3000 / 210.650906),
        (1200, 1100, 15, 30),
        (400, 2500, 60, 20),
    )
    figures = appraise(cash_flows(parts, 243_036.1323 * 1.6, 25), None, 0.05, 2_482_811.9)
    assert figures["investment"] == 2_980_000
    assert figures["replacements"] == pytest.approx(328_157.54 + 179_694.00 + 376_889.48, abs=0.015)
    assert figures["salvage"] == pytest.approx(6_422.84 + 26_000.61 + 64_966.61 + 221_477.08, abs=0.02)
    assert figures["net_present_cost"] == pytest.approx(10_447_647.70, **CENT)
    assert figures["cost_per_kwh"] == pytest.approx(0.298567, abs=5e-7)
    assert figures["net_present_value"] is None


def test_the_hospitals_return_on_the_grid_alone():
    # The sizes are known to four decimals and the yearly sums to the cent, which 20 years turn into a few cents.
    parts = bought((2969.7324, 750, 12, 20), (862.1661, 200, 0, 10), (260.8370, 150, 5, 10))
    baseline = cash_flows([Purchase(0, 0, each.life_years) for each in parts], 1_344_853.64, 20)
    figures = appraise(cash_flows(parts, 1_032_886.10, 20), baseline, 0.06, 8_869_098.6)
    sums = {"investment": 2_438_858.10, "net_present_cost": 14_827_823.67, "net_present_value": 597_541.66}
    assert {name: figures[name] for name in sums} == pytest.approx(sums, abs=0.15)
    yearly = {
        "upkeep_per_year": 36_940.97,
        "capital_and_upkeep_per_year": 259_871.14,
        "saving_per_year": 275_026.57,
    }
    assert {name: figures[name] for name in yearly} == pytest.approx(yearly, abs=0.01)
    assert figures["cost_per_kwh"] == pytest.approx(0.145760, abs=5e-7)
    assert figures["internal_rate_of_return"] == pytest.approx(0.08897, abs=5e-6)
    assert figures["simple_payback_years"] == pytest.approx(8.868, abs=5e-4)
    assert figures["discounted_payback_years"] == 15


def test_a_purchase_that_never_pays_has_a_negative_return_and_no_discounted_payback():
    flows, baseline = cash_flows([Purchase(100, 0, 2)], 0, 2), cash_flows([Purchase(0, 0, 2)], 40, 2)
    figures = appraise(flows, baseline, 0.1, 1)
    assert 1 / (1 + figures["internal_rate_of_return"]) == pytest.approx(max(np.roots([40, 40, -100])))
    assert (figures["simple_payback_years"], figures["discounted_payback_years"]) == (2.5, None)
