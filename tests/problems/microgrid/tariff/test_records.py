"""OpenEI records in their many spellings, and mistakes in records and in plain keys."""

import gzip
import json

import pytest

from gridswarm import InputError
from support.cases.small_sites import cost, day, load, run
from support.cases.tariff_cases import billed_site, saved

EVENINGS = [[0] * 18 + [1] * 6] * 12
NEVER = [[0] * 24] * 12
RECORD = {
    "label": "one",
    "energyratestructure": [[{"rate": 0.08, "adj": 0.02, "max": 310}, {"rate": 0.2}], [{"rate": 0.3}]],
    "energyweekdayschedule": EVENINGS,
    "energyweekendschedule": NEVER,
    "flatdemandstructure": [[{"rate": 5}]],
    "flatdemandmonths": [0] * 12,
    "fixedchargefirstmeter": 31,
    "fixedchargeunits": "$/month",
}
# 2 kW on Monday 1 January 2018, whose share of the first tier is 10 kWh.
ENERGY, DEMAND, FIXED = 10 * 0.1 + 26 * 0.2 + 12 * 0.3, 10, 1
BILL = ENERGY + DEMAND + FIXED


def priced(tariff, **keys):
    scenario = billed_site({"load": load(day(2))}, tariff, days=1, **keys)
    return run("optimize", scenario, bound=False)


def changed(**fields):
    return {name: value for name, value in (RECORD | fields).items() if value is not None}


def first_period(*tiers):
    return changed(energyratestructure=[list(tiers), [{"rate": 0.3}]])


EXPORTED = {
    "_id": {"$oid": "one"},
    "rateName": "A rate",
    "energyRateStrux": [{"energyRateTiers": tiers} for tiers in RECORD["energyratestructure"]],
    "energyWeekdaySched": EVENINGS,
    "energyWeekendSched": NEVER,
    "flatDemandStrux": [{"flatDemandTiers": [{"rate": "5"}]}],
    "flatDemandMonths": [0.0] * 12,
    "fixedChargeFirstMeter": 1,
    "fixedChargeUnits": "$/day",
    "lookbackPercent": 0,
    "lookbackMonths": [False] * 12,
    "demandRateStrux": None,
}


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(RECORD).encode(),
        json.dumps({"items": [RECORD]}, indent=1).replace("\n", "\r\n").encode("utf-16"),
        json.dumps(json.dumps([RECORD])).encode("utf-8-sig"),
        gzip.compress(json.dumps(EXPORTED).encode(), mtime=0),
        json.dumps(
            changed(fixedchargefirstmeter=None, fixedchargeunits=None, fixedmonthlycharge=31)
        ).encode(),
    ],
    ids=["bare", "items", "quoted", "exported", "version 3"],
)
def test_every_spelling_gives_the_same_bill_and_no_note(content, tmp_path):
    (tmp_path / "rate").write_bytes(content)
    result = priced({"file": str(tmp_path / "rate")})
    assert (cost(result), result.summary["notes"]) == (pytest.approx(BILL), [])


@pytest.mark.parametrize(
    ("record", "bill"),
    [
        (first_period({"rate": 0.1, "max": 10, "unit": "kWh daily"}, {"rate": 0.2}), BILL),
        (first_period({"rate": 0.1, "max": 155, "unit": "kWh/kW"}, {"rate": 0.2, "unit": "kWh"}), BILL),
        (first_period({"rate": 0.1, "max": 5, "unit": "kWh/kW daily"}, {"rate": 0.2, "max": 1e38}), BILL),
        (changed(fueladjustmentsmonthly=[0.01] + [9] * 11), BILL + 0.48),
        (changed(flatdemandunit="kW daily"), BILL),
        (changed(flatdemandunit="hp"), ENERGY + FIXED + 5 * 2 / 0.7457),
        (changed(fixedchargefirstmeter=372, fixedchargeunits="$/year"), BILL),
        (changed(mincharge=40, minchargeunits="$/day"), 40),
        (changed(annualmincharge=372 * 50), 50),
    ],
)
def test_units_and_adjustments_are_priced(record, bill, tmp_path):
    assert cost(priced({"file": saved(tmp_path, record)})) == pytest.approx(bill)


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        (
            {"coincidentratestructure": [[{"rate": 3}]], "coincidentrateschedule": NEVER},
            "coincidentratestructure",
        ),
        ({"demandReactPwrCharge": 2.7}, "demandReactPwrCharge"),
        ({"fixedchargeeaaddl": 4}, "fixedchargeeaaddl"),
        ({"demandwindow": 15}, "demandwindow is 15 min"),
        ({"dgrules": "Net Metering"}, "`metering`"),
        ({"usenetmetering": True}, "`metering`"),
        ({"flatdemandunit": "kVA"}, "kVA"),
        ({"fixedattrs": [{"Meter": "5"}]}, "fixedattrs"),
        ({"stormrider": 3}, "stormrider"),
        ({"fixedmonthlycharge": 9}, "fixedmonthlycharge"),
        ({"servicetype": "Delivery"}, "Delivery"),
        ({"flatdemandstructure": [[{"rate": 5, "max": 1}]]}, "flatdemandstructure[0][0].max"),
        ({"flatdemandstructure": [[{"rate": 5, "ajd": 1}]]}, "flatdemandstructure[0][0].ajd"),
    ],
)
def test_what_is_not_priced_is_named(fields, named, tmp_path):
    result = priced({"file": saved(tmp_path, changed(**fields))})
    assert cost(result) == pytest.approx(BILL)
    (note,) = result.summary["notes"]
    assert note.startswith("rate.json: ")
    assert named in note


@pytest.mark.parametrize(
    ("record", "words"),
    [
        (
            changed(energyweekdayschedule=EVENINGS[:11]),
            "energyweekdayschedule has 11 items. Give a list of 12",
        ),
        (
            changed(energyweekendschedule=[[0] * 48] * 12),
            "energyweekendschedule[0] has 48 items. Give a list of 24",
        ),
        (changed(energyweekendschedule=None), "energyweekendschedule is missing. Add it"),
        (
            changed(energyweekendschedule=[[2] * 24] * 12),
            "[0][0] is 2, a period with no price. Give a whole number",
        ),
        (changed(energyweekendschedule=[[0.5] * 24] * 12), "[0][0] is 0.5"),
        (changed(flatdemandmonths=[-1] * 12), "flatdemandmonths[0] is -1"),
        (changed(energyratestructure=None), "energyratestructure is missing"),
        (first_period(), "energyratestructure[0] has no price. Give"),
        (first_period({"rate": None, "adj": 0.02}), "energyratestructure[0][0].rate is missing"),
        (first_period({"rate": "0,1"}), "[0][0].rate is '0,1'. Give a number"),
        (first_period({"rate": float("nan")}), "[0][0].rate is nan"),
        (
            first_period({"rate": 1, "max": 9}, {"rate": 2, "max": 5}, {"rate": 3}),
            "[0][1].max is 5, not above 9.",
        ),
        (first_period({"rate": 1}, {"rate": 2, "max": 5}), "[0][0].max sets no end"),
        (first_period({"rate": 1, "unit": "MWh"}), "[0][0].unit is 'MWh'. Use kWh"),
        (
            first_period({"rate": 1, "max": 2, "unit": "kWh/kW"}, {"rate": 2, "max": 5}, {"rate": 3}),
            "one unit",
        ),
        (changed(lookbackpercent=80), "lookbackpercent is 80. Give a fraction"),
        (changed(fixedChargeFirstMeter=5), "differs from fixedChargeFirstMeter"),
        (
            {"items": [RECORD, changed(label="two")]},
            "2 records. Choose one with the tariff's `label`: one or two",
        ),
        ({"items": []}, "holds no utility rate record"),
        ({"label": "one", "name": "minimal"}, "detail=full"),
    ],
)
def test_a_faulty_record_is_refused_with_its_file_its_field_and_the_fix(record, words, tmp_path):
    file = saved(tmp_path, record)
    with pytest.raises(InputError) as error:
        priced({"file": file})
    (mistake,) = error.value.mistakes
    assert mistake.file == file
    assert words in mistake.message


def test_a_label_chooses_a_record_and_a_key_beside_it_replaces_that_part(tmp_path):
    file = saved(tmp_path, {"items": [changed(label="two", energyratestructure=7), RECORD]})
    assert cost(priced({"file": file, "label": "one", "fixed_per_day": 6})) == pytest.approx(BILL - FIXED + 6)


OPEN = {"price_per_kwh": 1}


@pytest.mark.parametrize(
    ("tariff", "words"),
    [
        ({"energy": [{"to": "12:00", **OPEN}]}, "energy has no price for 2018-01-01 12:00"),
        ({"energy": [{"to": "12:00"}, OPEN]}, "energy.0 has no price. Add price_per_kwh"),
        ({"energy": [OPEN, {"to": "12:00", "price_per_kwh": 2}]}, "energy.1 never applies"),
        (
            {"energy": [{"tiers": [{"up_to_kwh": 9, **OPEN}, {"up_to_kwh": 5, **OPEN}, OPEN]}]},
            "tiers.1.up_to_kwh is 5",
        ),
        ({"energy": [{"tiers": [{"up_to_kwh": 9, **OPEN}]}]}, "leaves what lies above it without a price"),
        ({"demand": [{"tiers": [{"price_per_kw": 1}] * 2}]}, "demand.0.tiers.0 has no up_to_kw"),
        ({"energy": {"price_per_kwh": "cheap"}}, "energy.price_per_kwh is 'cheap'"),
        ({"metering": "net_metering"}, "needs the tariff's own prices"),
        ({"energy": OPEN, "sell_per_kwh": "market"}, "Add market.export_price"),
        ({"ratchet": {"share": 0.5}, "earlier_peaks_kw": "repeat"}, "needs a span of twelve months"),
        ({"file": "nowhere.json"}, "does not exist"),
    ],
)
def test_faulty_keys_are_refused_once(tariff, words):
    with pytest.raises(InputError) as error:
        priced(tariff)
    (mistake,) = error.value.mistakes
    assert words in mistake.message
