"""The hourly schedule, and the report and the workbook that show it."""

from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from lxml import html

import gasopt

TESTS = Path(__file__).parents[1]
AUTUMN = {"start_time": datetime(2026, 10, 25, 0), "time_zone": "Europe/Berlin"}


@pytest.fixture(scope="module")
def line():
    case = gasopt.load_case(TESTS / "release" / "case.toml")
    return gasopt.vary(case, nomination={"target": None, "ramp": None})


@pytest.fixture(scope="module")
def night(line):
    """At 40 m³/s a head of 15 kJ/kg takes 0.6 MW. The clocks go back after 3 h."""
    price = [["0 h", 10.0], ["8 h", 90.0]]
    case = gasopt.vary(line, **AUTUMN, objective={"power": price})
    return gasopt.simulate(case, output_step=4 * 3600, progress=False)


def rows_of(path, sheet):
    return list(openpyxl.load_workbook(path)[sheet].values)


def test_each_hour_has_its_energy_and_cost_whatever_is_reported(night):
    station = night.hourly_schedule.query("arc == 'works'")
    assert station.time_s.tolist() == list(range(0, 8 * 3600 + 1, 3600))
    assert station.energy_MWh[:-1].tolist() == pytest.approx([0.6] * 8)
    assert station.energy_cost[:-1].tolist() == pytest.approx(0.6 * np.arange(15, 90, 10))
    assert (station.set_point == 15).all() and set(station["mode"]) == {"head"}
    assert station.clock[2:4].tolist() == ["2026-10-25T02:00:00+02:00", "2026-10-25T02:00:00+01:00"]
    summary = night.summary()
    assert (summary["energy_MWh"], summary["fuel_MWh"]) == (pytest.approx(4.8), None)


def test_a_switching_has_a_row_with_the_new_state(line):
    states = [["0 h", "active"], ["2.5 h", "bypass"]]
    sudden = {"works": {"state": states, "ramp_time": "0 s"}}
    result = gasopt.simulate(gasopt.vary(line, arcs=sudden), dt=600)
    station = result.hourly_schedule.query("arc == 'works'").set_index("time_s")
    assert station.state[[7200, 9000, 10800]].tolist() == ["active", "bypass", "bypass"]
    assert station.energy_MWh[[7200, 9000]].tolist() == pytest.approx([0.3, 0.0], abs=5e-3)
    assert station.energy_MWh.sum() == pytest.approx(result.objective)
    assert np.isnan(station.set_point[9000])
    assert result.switching.values.tolist() == [
        [0, "works", "active", ""],
        [0, "gate", "open", ""],
        [9000, "works", "bypass", ""],
    ]
    bars = result.plot.switching("works").axes[0].patches
    assert [(bar.get_x(), bar.get_width()) for bar in bars] == [(0, 2.5), (2.5, 5.5)]


def test_the_fuel_is_that_of_the_machines(line):
    case = gasopt.vary(line, compressors=str(TESTS / "stations" / "works.cs"))
    changes = {"arcs": {"works": {"head": "20 kJ/kg"}}, "nodes": {"T": {"withdrawal": "60 m3/s"}}}
    result = gasopt.simulate(gasopt.vary(case, **changes), dt=3600)
    fuel = result.stations.fuel_MW[0]
    assert fuel > result.stations.power_MW[0]
    assert result.summary()["fuel_MWh"] == pytest.approx(8 * fuel)


def test_the_report_opens_with_the_figures_and_the_table_in_clock_time(night, tmp_path):
    loaded = gasopt.load_result(night.save(tmp_path))
    page = html.parse(loaded.report(tmp_path / "report.html")).getroot()
    energy, fuel, cost = (tile.text for tile in page.xpath("//dd"))
    assert (energy, fuel, float(cost)) == ("4.8", "unknown", pytest.approx(240, rel=2e-3))
    rows = [[cell.text for cell in row] for row in page.xpath("(//table)[1]//tr")]
    assert rows[0][:2] == ["Time", "Set head (kJ/kg)"] and rows[1][:2] == ["Sun 00:00", "15.00"]
    assert [row[0] for row in rows[3:6]] == ["02:00", "02:00 CET", "03:00"]


def test_the_workbook_has_the_schedule_in_clock_time(night, tmp_path):
    path = night.save(tmp_path / "day.xlsx")
    assert dict(rows_of(path, "Summary"))["Energy (MWh)"] == pytest.approx(4.8)
    header, *rows = rows_of(path, "Schedule")
    two = datetime(2026, 10, 25, 2)
    assert [row[:3] for row in rows[2:4]] == [(two, "CEST", 7200), (two, "CET", 10800)]
    assert {row[header.index("works: Set head (kJ/kg)")] for row in rows} == {15}
    assert rows_of(path, "Unchanged")[1][:2] == ("gate", "open")


def test_text_in_a_workbook_stays_text(optimized, odd, tmp_path):
    notes = ("=1+1", "007", "#N/A", "2026-01-05", "a\x07b")
    book = openpyxl.load_workbook(replace(optimized, notes=notes).save(tmp_path / "day.xlsx"))
    cells = [cell for sheet in book for row in sheet.rows for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert {*notes[:-1], "a b", odd["entry"], odd["name"]} <= {cell.value for cell in cells}


def test_a_workbook_replaces_neither_the_users_nor_a_better_one(simulated, stopped, tmp_path):
    openpyxl.Workbook().save(mine := tmp_path / "mine.xlsx")
    before = mine.read_bytes()
    with pytest.raises(gasopt.InputError, match="did not write"):
        simulated.save(mine)
    assert mine.read_bytes() == before
    path = tmp_path / "day.xlsx"
    assert stopped.save(path) == simulated.save(path) == simulated.save(path) == path
    assert stopped.save(path) == tmp_path / "day-unfinished.xlsx"
    with pytest.raises(gasopt.InputError, match=r"\.xlsx"):
        simulated.save(tmp_path / "day.xls")


def test_a_table_too_large_for_a_workbook_is_named(night, tmp_path, monkeypatch):
    monkeypatch.setattr("gasopt._io.output.workbook.MOST_CELLS", 200)
    path = night.save(tmp_path / "day.xlsx")
    assert "hourly_schedule" not in openpyxl.load_workbook(path).sheetnames
    assert "hourly_schedule is too large" in rows_of(path, "Summary")[-1][1]


def test_every_kind_of_result_is_saved_as_a_folder_and_as_a_workbook(line, tmp_path):
    results = {
        "nodes": gasopt.steady(line),
        "files": gasopt.check(line),
        "batch": gasopt.batch(line, "absent.scn", jobs=1, out=tmp_path / "b.xlsx"),
    }
    for table, result in results.items():
        assert isinstance(result.status, gasopt.Status)
        assert (result.save(tmp_path / table) / f"{table}.csv").exists()
        assert len(rows_of(result.save(tmp_path / f"{table}.xlsx"), table)) > 1
    assert rows_of(tmp_path / "b.xlsx", "batch")[1][0] == "absent.scn"
