"""Real records against the bills of SAM's Utilityrate5, which are given to the cent."""

import json

import numpy as np
import pytest

from support.cases.small_sites import cost, run
from support.cases.tariff_cases import (
    COMPONENTS,
    SAMPLES,
    billed_site,
    bills,
    metered,
    needs_samples,
    profile,
    sample,
    saved,
)

pytestmark = needs_samples
RECORDS = ("fpl_gsld1", "fpl_rs1", "pge_e19", "south_central_lp1", "wallingford_primary", "pysam_tiered_tou")
HALF_A_CENT = 0.00501


def expected():
    return json.loads((SAMPLES / "expected.json").read_text())


def assert_bills(tariff, power_kw, months, year):
    result = run("optimize", billed_site(metered(power_kw), tariff, days=365), bound=False)
    table = bills(result)
    for component in COMPONENTS:
        np.testing.assert_allclose(
            table[component], months[component], rtol=0, atol=HALF_A_CENT, err_msg=component
        )
    assert cost(result) == pytest.approx(year, abs=HALF_A_CENT)
    assert table.sum().sum() == pytest.approx(cost(result), rel=1e-11)


@pytest.mark.parametrize("name", RECORDS)
@pytest.mark.parametrize("column", ["hospital_kw", "office_pv_kw"])
def test_a_year_costs_what_sam_bills(name, column):
    known = expected()["tariffs"][name]
    months = known["bills"][column]["months"]
    months["fixed"] = known.get("fixed_by_calendar_days", months["fixed"])
    assert_bills(
        {"file": str(SAMPLES / known["file"])}, profile(column), months, known["bills"][column]["year"]
    )


@pytest.mark.parametrize("number", range(9))
def test_minimums_ratchets_and_shared_tiers_bind_as_in_sam(number, tmp_path):
    case = expected()["extra_cases"][number]
    record = {name: value for name, value in sample(case["tariff"]).items() if name not in case["remove"]}
    tariff = {
        "file": saved(tmp_path, record | case["set"]),
        "metering": "net_billing" if case["metering"] == "net billing" else "net_metering",
        "earlier_peaks_kw": 0 if case["year_before"] == "no peaks" else "repeat",
    }
    assert_bills(tariff, profile(case["profile"]) * case["scale_profile_by"], case["months"], case["year"])
