"""A dispatcher's day: values for each hour, in clock time, from CSV, Excel or pandas."""

import zipfile
from datetime import datetime, time, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pandas as pd
import pytest

from gasopt import (
    batch,
    build_case,
    build_network,
    build_nomination,
    check,
    load_case,
    optimize,
    outages,
    risk,
    save,
    simulate,
    steady,
    vary,
)
from gasopt._io import size_limits as limits

HOUR = 3600.0
BERLIN = ZoneInfo("Europe/Berlin")
PIPE = {"kind": "pipe", "length": "40 km", "diameter": "600 mm", "roughness": "0.02 mm"}
NODES = {
    "S": {"kind": "entry"},
    "a": {},
    "b": {},
    "T": {"kind": "exit"},
    "Nord KW": {"kind": "exit"},
}
ARCS = {
    "upper": PIPE | {"from": "S", "to": "a"},
    "C": {"kind": "station", "from": "a", "to": "b"},
    "lower": PIPE | {"from": "b", "to": "T"},
    "tap": {"kind": "short pipe", "from": "T", "to": "Nord KW"},
}
LINE = build_network(NODES, ARCS)
AUTUMN = {"start_time": datetime(2026, 10, 24, 6), "time_zone": "Europe/Berlin", "horizon": "1 d"}
KWH = 3.6 / 36  # m³ in a kWh, at the calorific value below


def line(nodes=None, **keys):
    nodes = {"S": {"pressure": "58 bar"}, **(nodes or {})}
    gas, arcs = {"calorific_value": "36 MJ/m3"}, {"C": {"head": "15 kJ/kg"}}
    return build_case(LINE, gas=gas, arcs=arcs, nodes=nodes, **keys)


def totals(profile, edges):
    """The exact integral between each two edges."""
    times = np.union1d(profile.times, edges)
    areas = np.diff(times) * (profile(times[1:]) + profile(times[:-1])) / 2
    return np.diff(np.interp(edges, times, np.r_[0, np.cumsum(areas)]))


def hourly(case, node="T"):
    return -totals(case.nodes[node].injection, np.arange(0, case.horizon + 1, HOUR))


def noted(case, text):
    return any(text in note for note in case.notes)


@pytest.fixture
def csv(tmp_path):
    def case(times, head="time,T [kWh]", table=None, **keys):
        path = tmp_path / "day.csv"
        rows = (f"{when},{1000 * (number + 1)}" for number, when in enumerate(times))
        path.write_text("\n".join([head, *rows]), encoding="utf-8")
        return line({"T": {"withdrawal": {"file": path, **(table or {})}}}, **keys)

    return case


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("seed", range(5))
def test_steps_keep_each_total_and_the_sign_and_stay_close_to_their_values(seed):
    random = np.random.default_rng(seed)
    edges = np.r_[0, np.cumsum(random.choice([1, 2, 3], 12)), 40] * HOUR
    flows = random.uniform(0, 100, 13) * random.choice([0, 1e-4, 1, 1], 13)
    data = [[f"{t} s", q] for t, q in zip(edges, flows, strict=False)]
    table = {"data": [*data, ["40 h", 1e3]], "unit": "m3/s", "interpolation": "step"}
    profile = line({"T": {"injection": table}}, horizon="40 h").nodes["T"].injection
    assert totals(profile, edges) == pytest.approx(flows * np.diff(edges), rel=1e-9, abs=1e-6)
    assert 0 <= min(profile.values) <= max(profile.values) <= 1.01 * flows.max()
    assert profile([0, 40 * HOUR]) == pytest.approx(flows[[0, -1]])


def test_a_pressure_bound_in_steps_holds_for_all_of_each_step():
    data = [["0 h", "40 bar"], ["1 h", "50 bar"], ["2 h", "45 bar"]]
    steps = {"data": data, "interpolation": "step"}
    bound = line({"T": {"pressure_min": steps}}, horizon="3 h").nodes["T"].pressure_min
    assert bound(HOUR * np.array([0.98, 1, 2, 2.02])) == pytest.approx([40, 50, 50, 45])


@pytest.mark.parametrize(
    "times",
    [
        ["06:00-07:00", "07:00-08:00", "08:00-09:00"],
        ["22:00 – 23:00", "23:00 – 00:00", "00:00 – 01:00"],
        ["22:00-23:00", "23:00-24:00", "00:00-01:00"],
        ["06:00-06:59", "07:00-07:59", "08:00-08:59"],
        ["6-7", "7-8", "8-9 Uhr"],
        ["0-1", "1-2", "2-3"],
        ["6:00 AM to 7:00 AM", "7:00 AM to 8:00 AM", "8:00 AM to 9:00 AM"],
        [f"2026-01-05 0{h}:00-0{h + 1}:00" for h in (6, 7, 8)],
        [f"05.01.2026 0{h}:00 - 05.01.2026 0{h + 1}:00" for h in (6, 7, 8)],
        [f"2026-01-05T0{h}:00Z/2026-01-05T0{h + 1}:00Z" for h in (6, 7, 8)],
    ],
    ids=lambda times: times[0],
)
def test_intervals_are_steps(csv, times):
    case = csv(times, "time,T [m3/h]", horizon="3 h")
    assert hourly(case) == pytest.approx([1000, 2000, 3000])
    assert not noted(case, "horizon")


@pytest.mark.parametrize(
    ("head", "times"),
    [
        ("from,to", ["23:00,00:00", "00:00,01:00", "01:00,02:00"]),
        ("Gastag,von,bis", ["5.1.2026,23:00,00:00", "5.1.2026,00:00,01:00", ",01:00,02:00"]),
        ("Date,Hour", ["5.1.2026,23-24", "6.1.2026,0-1", "6.1.2026,1-2"]),
        ("to,from,date", ["7:00,6:00,46027", "8:00,7:00,46027", "9:00,8:00,46027"]),
        ("time", [46027.25, 46027.29167, 46027.33333]),
        ("hour", [1, 2, 3]),
    ],
)
def test_the_hours_may_be_spread_over_columns_or_numbered(csv, head, times):
    case = csv(times, f"{head},T [kWh]", horizon="3 h")
    assert hourly(case) == pytest.approx(KWH * np.array([1000, 2000, 3000]))


def test_an_offset_behind_utc_is_no_interval(csv):
    times = ["2026-11-01 00:00-04:00", "2026-11-01 01:00-04:00", "2026-11-01 01:00-05:00"]
    assert csv(times, "time,T [m3/s]").nodes["T"].injection.times == (0, HOUR, 2 * HOUR)


def day(start, hours, form):
    moments = pd.date_range(start, periods=hours + 1, freq="h", tz=BERLIN)
    return [form.format(a, b, a.tz_convert("UTC")) for a, b in pairwise(moments)]


@pytest.mark.parametrize(("start", "hours"), [("2026-10-24 06:00", 25), ("2026-03-28 06:00", 23)])
@pytest.mark.parametrize(
    ("head", "form"),
    [
        ("time", "{0:%H:%M}"),
        ("time", "{0:%H:%M}-{1:%H:%M}"),
        ("time", "{0:%H:%M}-{0.hour:02}:59"),
        ("time", "{0:%d.%m.%Y %H:%M}"),
        ("time", "{0:%Y-%m-%d %H:%M %Z}"),
        ("time", "{0}"),
        ("Time (UTC)", "{2:%Y-%m-%d %H:%M}"),
        ("MTU (CET/CEST)", "{0:%d.%m.%Y %H:%M} - {1:%d.%m.%Y %H:%M}"),
    ],
)
def test_a_gas_day_has_23_or_25_hours_when_the_clocks_change(csv, start, hours, head, form):
    keys = {"start_time": start, "time_zone": "CET", "horizon": "1 d"}
    case = csv(day(start, hours, form), f"{head},T [kWh]", **keys)
    assert hourly(case) == pytest.approx(KWH * 1000 * np.arange(1, hours + 1))
    assert f"{case.clock(case.horizon):%H:%M}" == "06:00"


def test_the_start_time_is_that_of_a_dated_table(csv):
    case = csv(day("2026-10-24 06:00", 25, "{0:%Y-%m-%d %H:%M}"), time_zone="Europe/Berlin")
    assert [f"{case.clock(h * HOUR):%H %Z}" for h in (0, 20, 21)] == [
        "06 CEST",
        "02 CEST",
        "02 CET",
    ]


def test_a_long_table_is_read_from_the_start_time(csv):
    case = csv(day("2026-10-23 06:00", 72, "{0}"), **AUTUMN)
    assert hourly(case) == pytest.approx(KWH * 1000 * np.arange(25, 50))


def test_clock_times_stand_for_times_anywhere():
    points = [["22:00", "10 m3/s"], [time(5), "20 m3/s"], [datetime(2026, 10, 25, 6), "9 m3/s"]]
    case = line({"T": {"withdrawal": points}}, **AUTUMN)
    assert case.nodes["T"].injection.times == (16 * HOUR, 24 * HOUR, 25 * HOUR)
    assert vary(case, horizon="24 h").horizon == vary(case, time_zone="UTC+1").horizon == 24 * HOUR
    spans = {"data": [[timedelta(hours=1), "1 m3/s"], [timedelta(hours=2), "2 m3/s"]]}
    assert line({"T": {"injection": spans}}, **AUTUMN).nodes["T"].injection.times[0] == HOUR
    assert line(horizon=timedelta(hours=2)).horizon == 2 * HOUR


@pytest.mark.parametrize(
    ("times", "keys", "message"),
    [
        (["06:00-07:00", "08:00-09:00"], {}, "line 3: This interval does not begin where"),
        (["06:00", "07:00", "09:00"], {}, "not how long each row lasts"),
        (["06:00"], {}, "not how long each row lasts"),
        (["01:00", "02:00", "02:00"], {}, "If the clocks go back here"),
        (["2026-03-29 01:00", "2026-03-29 02:00"], {"time_zone": "CET"}, "does not exist"),
        (["2026-10-20 06:00", "2026-10-20 07:00"], AUTUMN, "outside the run"),
        (["06:00", "07:00"], {"table": {"interpolation": "linear"}}, "cannot be joined by lines"),
        (["06:00", "07:00"], {"table": {"unit": "kW"}}, "is in 'kWh'"),
        (["06:00", "07:00"], {"head": "time,T [therm]"}, "The unit 'therm' is unknown"),
        (["06:00", "07:00"], {"time_zone": "Berlin"}, "Did you mean 'Europe/Berlin'?"),
        (["06:00", "07:00"], {"start_time": "06:00"}, "The date is missing"),
        (["2026-10-24 06:00Z"], {"start_time": "2026-10-24 06:00"}, "Set time_zone"),
    ],
)
def test_a_day_that_cannot_be_read_for_certain_is_refused(csv, refusal, times, keys, message):
    (fault,) = refusal(csv, times, **keys)
    assert message in fault


def test_a_wide_table_gives_every_flow(tmp_path, refusal):
    rows = [
        ["Nominations for Monday"],
        [],
        ["Hour", "t [kWh]", "Nord KW", "S", "Total", "Remark"],
        ["Unit", None, "Sm3/h", "mcm/d"],
        [time(6), 1.234, 28815, 0.864, 5, "late"],
        [time(7), "2,5", 28815, 0.864, 5],
        ["Total", 3.734],
    ]
    path = workbook(tmp_path / "day.xlsx", notes=[["By phone"]], exits=rows)
    case = line(flows={"file": path}, horizon="2 h")
    assert hourly(case) == pytest.approx([1.234 * KWH, 2.5 * KWH])
    assert hourly(case, "Nord KW") == pytest.approx([27315, 27315])
    assert case.nodes["S"].pressure and case.nodes["S"].injection(0) == pytest.approx(10)
    assert vary(case, nodes={"T": {"withdrawal": "1 m3/s"}}).nodes["T"].injection(0) == -1
    assert "2 rows" in str(check(path))

    rows[2][2] = "Nord KV"
    workbook(path, exits=rows, copy=rows)
    assert "several sheets" in refusal(line, flows={"file": path})[0]
    assert "Did you mean 'exits'?" in refusal(line, flows={"file": path, "sheet": "exit"})[0]
    assert "Did you mean 'Nord KW'?" in refusal(line, flows={"file": path, "sheet": "Exits"})[0]
    case = line(flows={"file": path, "sheet": "exits", "ignore": ["Nord KV"]})
    assert noted(case, "gives a flow at Nord KW")


def test_a_batch_cannot_vary_flows_that_a_table_sets(tmp_path, refusal):
    case = line(
        flows={"data": [["time_h", "T [m3/s]", "Nord KW [m3/s]"], [0, 1, 2]]}, horizon="1 h"
    )
    day = save(build_nomination(LINE, {"S": "5 m3/s", "T": "5 m3/s"}), tmp_path / "a.scn")
    assert "whatever is nominated" in refusal(batch, case, [day])[0]


def test_every_function_takes_times_as_text():
    case = line({"T": {"withdrawal": "30 m3/s"}}, horizon="2 h")
    assert steady(case, time_limit="1 h").verdict == "reached"
    assert risk(case, samples=2, time_limit="1 h").status == "ok"
    options = {"command": "simulate", "jobs": 1, "output_step": "1 h", "time_limit": "1 h"}
    assert outages(case, **options).status == "ok"


def test_a_formula_without_a_value_is_refused(tmp_path, refusal):
    path = workbook(tmp_path / "a.xlsx", a=[["time_h", "T [kg/s]"], [0, 1], [1, "=B2*2"]])
    (fault,) = refusal(line, flows={"file": path})
    assert "sheet 'a', row 3, column 'T [kg/s]'" in fault and "formula" in fault


def test_workbooks_have_limits(tmp_path, refusal, monkeypatch):
    path = workbook(tmp_path / "a.xlsx", a=[["time_h", "T [kg/s]"], *([h, 1] for h in range(500))])
    whole = path.read_bytes()
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", b" " * limits.FILE_BYTES)
    assert "unpacks to more than the limit of 64 MiB" in refusal(check, path)[0]
    for content, message in [
        (whole[: len(whole) // 2], "cannot be read"),
        (whole + bytes(limits.WORKBOOK_BYTES), "limit of 16 MiB"),
        (b"\xd0\xcf\x11\xe0", "old format"),
    ]:
        path.write_bytes(content)
        assert message in refusal(check, path)[0]
    path.write_bytes(whole)
    monkeypatch.setattr(limits, "WORKBOOK_CELLS", 1000)
    assert "limit of 1,000 cells" in refusal(check, path)[0]


@pytest.mark.parametrize(
    "index",
    [
        pd.to_timedelta([0, 1, 2], "h"),
        pd.Index([0, 3600, 7200], name="time_s"),
        pd.Index(["0 h", "60 min", "2 h"]),
        pd.date_range("2026-10-25 01:00", periods=3, freq="h", tz="Europe/Berlin"),
        pd.period_range("2026-01-01", periods=3, freq="h"),
        pd.interval_range(pd.Timestamp("2026-01-01"), periods=3, freq="h"),
    ],
)
def test_a_series_is_a_profile(index):
    series = pd.Series([1.125, 2.0, 3.0], index, name="T [m3/h]")
    steps = {"data": series, "interpolation": "step"}
    assert hourly(line({"T": {"withdrawal": steps}}, horizon="3 h")) == pytest.approx(series.values)
    assert line({"T": {"withdrawal": series}}).nodes["T"].injection(0) == -1.125 / HOUR
    case = line(flows={"data": series.to_frame(), "interpolation": "step"}, horizon="3 h")
    assert hourly(case) == pytest.approx(series.values)


def test_a_series_has_to_say_what_its_times_are_and_may_leave_its_unit_open(refusal):
    assert "time_unit" in refusal(line, {"T": {"withdrawal": pd.Series([1, 2])}})[0]
    series = pd.Series([50.0, 51.0], pd.to_timedelta([0, 1], "h"))
    case = line({"T": {"pressure_min": series}})
    assert case.nodes["T"].pressure_min(HOUR) == 51 and noted(case, "read in bar")
    series.attrs["unit"] = "barg"
    assert line({"T": {"pressure_min": series}}).nodes["T"].pressure_min(0) == 51.01325
    assert "row 3" in refusal(line, {"T": {"pressure_min": series.where(series < 51)}})[0]


def test_data_frames_make_a_network(refusal):
    nodes = pd.DataFrame(NODES).T.reindex(list(NODES))
    arcs = pd.DataFrame.from_dict(ARCS, orient="index")
    assert build_network(nodes, arcs) == LINE
    arcs["length [km]"] = np.where(arcs.pop("length").isna(), np.nan, 40)
    assert build_network(nodes.rename_axis("id").reset_index(), arcs) == LINE
    tables = check(LINE)
    assert build_network(tables.nodes, tables.arcs) == LINE
    assert "has no unit" in refusal(build_network, nodes.assign(height=1.0), arcs)[0]


def test_steps_are_simulated_within_the_tolerance():
    data = [[f"{hour} h", flow] for hour, flow in enumerate([60, 90, 30])]
    steps = {"data": data, "unit": "m3/s", "interpolation": "step"}
    case = line({"T": {"withdrawal": steps}}, horizon="150 min")
    result = simulate(case, pressure_tol=0.02, output_step="30 min", time_limit="1 h")
    fine = simulate(case, dt=timedelta(seconds=10), dx=2000, model="M3", output_step=1800)
    assert result.status == "ok"
    assert (result.pressure_bar - fine.pressure_bar).abs().max().max() < 0.02


def test_the_table_of_a_simulation_shows_each_hour_s_amount(csv):
    flow = -simulate(csv(["06:00", "07:00", "08:00"], horizon="3 h")).injection_m3_per_s["T"]
    delivered = [
        np.trapezoid(part, part.index)
        for part in (flow.loc[h * HOUR : (h + 1) * HOUR] for h in range(3))
    ]
    assert delivered == pytest.approx(KWH * np.array([1000, 2000, 3000]))


def test_a_small_exit_may_step_into_the_last_hour():
    """Its change ends half a minute into the hour in which the flows have to be those of B."""
    steps = {"data": [["0 h", "0.3 m3/s"], ["3 h", "0.1 m3/s"]], "interpolation": "step"}
    nodes = {"T": {"withdrawal": "60 m3/s"}, "Nord KW": {"withdrawal": steps}}
    result = optimize(line(nodes, horizon="4 h"), output_step="30 min", time_limit="1 h")
    assert result.verdict == "reached"


def test_the_day_on_which_the_clocks_go_back_from_a_workbook_to_a_schedule(tmp_path):
    hours = np.arange(25)
    energy = np.round(2.7e6 + 4e5 * np.sin(hours / 3) * (hours < 19))
    intervals = day("2026-10-24 06:00", 25, "{0:%H:%M}-{1:%H:%M}")
    rows = [["Hour", "T [kWh]"], *zip(intervals, energy.tolist(), strict=True)]
    flows = {"file": workbook(tmp_path / "day.xlsx", exits=rows)}
    case = line({"T": {"pressure_min": "52 bar"}}, flows=flows, objective={"power": 1}, **AUTUMN)
    result = optimize(case, tol=1e-2)
    assert result.verdict == "reached"
    flow = -result.injection_m3_per_s["T"]
    assert np.trapezoid(flow, flow.index) / KWH == pytest.approx(energy.sum(), rel=1e-3)
    schedule = pd.read_csv(result.save(tmp_path / "out") / "hourly_schedule.csv")
    clocks = [clock[11:] for clock in schedule["clock"]]
    assert len(clocks) == 26 and (clocks[0], clocks[-1]) == ("06:00:00+02:00", "06:00:00+01:00")
    assert clocks[20:22] == ["02:00:00+02:00", "02:00:00+01:00"]
    assert load_case(tmp_path / "out" / "case.toml") == case
