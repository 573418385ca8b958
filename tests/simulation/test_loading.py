"""Every mistake in a microgrid scenario is named, with its line."""

import pytest

import gridswarm
from gridswarm.errors import InputError
from support.cases.random_sites import FEEDER_33
from support.cases.small_sites import battery, day, fleet, load, rows, run, site, unit

FAULTY = """\
problem: microgrid
time: {start: 2023-03-01, days: 1}
market: {price: {file: prices.csv, column: cost}}
sites:
  home:
    grid: {import_kv: 100}
    assets:
      engine: {type: dg_unit, min_kw: 700, max_kw: 600}
      load: {type: load, power_kw: [1, 2, 3]}
      store: {type: batery}
      pump: {type: load, power_kw: {file: prices.csv, column: price}}
"""


def test_all_mistakes_come_at_once(tmp_path):
    (tmp_path / "prices.csv").write_text(
        "hour,price\n" + "".join(f"{n},{n if n != 5 else ''}\n" for n in range(24))
    )
    (tmp_path / "site.yaml").write_text(FAULTY)
    with pytest.raises(InputError) as caught:
        gridswarm.load(tmp_path / "site.yaml")
    text = str(caught.value)
    for line, words in [
        (3, "cost"),
        (6, "import_kw"),
        (8, "700, above max_kw (600)"),
        (9, "3 values"),
        (10, "battery"),
    ]:
        assert any(f"site.yaml:{line}:" in each and words in each for each in text.splitlines()), text
    assert "prices.csv:7" in text


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (site({"grid": load(1)}), "Rename it"),
        (site({"a": {"type": "dg_unit"}}), "max_kw is missing. Add it: the most that it gives."),
        (site({"a": {"power_kw": 1}}), "has no `type`"),
        (site({"a": {"type": ["load"]}}), "no type of asset"),
        (site({"a": {"type": "market"}}), "no type of asset"),
        (site({"a": load(-5)}), "power_kw"),
        (site({"a": {"type": "solar", "peak_kw": 5}}), "irradiance_w_per_m2 is missing"),
        (site({"a": {"type": "solar", "peak_kw": 5, "available_kw": 3}}), "stands beside available_kw"),
        (site({"a": {"type": "solar", "available_kw": day(0, -30)}}), "scale: -1"),
        (
            site({"a": {"type": "wind_farm", "rated_kw": 5, "speed_m_per_s": 9, "hub_height_m": 50}}),
            "measured_at_m",
        ),
        (site({"a": battery(5, 10, min_kwh=12)}), r"min_kwh is 12, above capacity_kwh \(10\)"),
        (site({"a": battery(5, 10, final_kwh=11)}), "above capacity_kwh"),
        (site({"a": unit(100, fuel_curve=[[0.3, 1.2], [1, 1]])}), "with outputs in kW"),
        (site({"a": fleet(max_soc=0.7)}), "departure_soc is 0.8, above max_soc"),
        (site({"a": fleet(v2g=True, charging="smart")}), "contradicts"),
        (site({"a": fleet(cars=None)}), "cars is missing"),
        (site({"a": load({"values": 1, "forecast": {"column": "x"}})}), "has no file"),
        (site({"a": load(1)}, None), "has no price"),
        (site({"a": load(1)}, controller={"horizon": "2h", "replan": "3h"}), "longer than the horizon"),
        (
            site({"a": load(1)}, events=[{"asset": "grd", "from": "2023-03-01", "to": "2023-03-02"}]),
            "mean grid",
        ),
        (
            site({"a": load(1)}, events=[{"asset": "a", "from": "2023-03-02", "to": "2023-03-01"}]),
            "not after",
        ),
        (site({"a": load(1)}, network=FEEDER_33), "has no `bus`"),
        (site({"a": load(1)}, network=FEEDER_33, keys={"bus": 99}), "which the network lacks"),
        (site({"a": load(1)}, voltage={"min_pu": 0.9}), "has no `network`"),
    ],
)
def test_a_mistake_is_named(scenario, message):
    with pytest.raises(InputError, match=message):
        gridswarm.load(scenario)


def test_a_meter_that_reads_a_little_below_zero_is_taken_as_zero_and_reported():
    result = run("rules", site({"roof": {"type": "solar", "available_kw": day(100, -0.4, rest=0)}}))
    assert list(rows(result, "roof", "available_kw")[:2]) == [100, 0]
    assert any("a little below 0 in 1 step" in note for note in result.summary["notes"])
