"""Every query of docs/guide/analytics.md, on real runs."""

import shutil

import duckdb
import pytest

from support.manual import examples


@pytest.fixture
def named(runs, tmp_path, monkeypatch):
    found = {"campus": runs("microgrid"), "parking": runs("parking"), "study": runs("study")}
    for name, run in found.items():
        shutil.copytree(run.path, tmp_path / "runs" / name)
    monkeypatch.chdir(tmp_path)
    return found.values()


def test_the_duckdb_queries_agree_with_the_summaries(named):
    campus, parking, study = named
    with duckdb.connect(config={"autoinstall_known_extensions": False}) as database:
        assets, days, curtailed, units, buses, front, costs, records, algorithms = (
            database.sql(query).df() for query in examples("guide/analytics.md", "sql")
        )
    cost, dispatch = campus.summary["objectives"]["cost"], campus.frame("dispatch")
    assert [assets.cost.sum(), assets.net_kwh.sum()] == pytest.approx([cost, 0], abs=1e-6)
    assert [str(day.date()) for day in days.day] == ["2023-06-28"]
    assert days.peak_import_kw[0] == dispatch.query("asset == 'grid'").power_kw.max()
    used_kwh = dispatch.query("asset in ('roof', 'wind')").groupby("asset").power_kw.sum()
    assert (curtailed.available_kwh - curtailed.curtailed_kwh).tolist() == pytest.approx(used_kwh.tolist())
    for unit in units.itertuples():
        running = "".join(str(int(on)) for on in dispatch[dispatch.asset == unit.asset].on)
        assert (unit.starts, unit.hours) == (f"0{running}".count("01"), running.count("1"))
    assert buses.lowest_pu[0] == parking.frame("buses").voltage_pu.min()
    assert list(front[front.chosen].buses.item()) == [
        lot["bus"] for lot in parking.summary["details"]["lots"]
    ]
    assert costs.cost.tolist() == pytest.approx([cost, parking.summary["objectives"]["cost"]])
    assert records[["run", "job"]].to_numpy().tolist() == [
        ["campus", "simulate"],
        ["parking", "optimize"],
        ["study", "study"],
    ]
    assert algorithms.best.min() == min(row["best"] for row in study.summary["statistics"])


def test_the_pandas_queries_agree_with_the_summaries(named):
    campus, _, study = named
    scope = {}
    for code in examples("guide/analytics.md", "python"):
        exec(code, scope)
    assert str(scope["power"].index[0]) == "2023-06-28 00:00:00+02:00"
    assert scope["objectives"].cost["campus"] == campus.summary["objectives"]["cost"]
    means = [row["mean"] for row in study.summary["statistics"] if row["search.algorithm"] == "de"]
    assert scope["costs"].de.mean() == pytest.approx(sum(means) / len(means))
