import pytest

import gasopt

DEMAND = {"nodes": {"T": {"withdrawal": "40 m3/s"}}}


def test_a_station_goes_into_bypass_at_its_trip(line, threads):
    case = line(**DEMAND)
    table = gasopt.outages(case, trip="2 h", command="simulate", executor=threads).table
    assert list(table.station) == ["(none)", "C"] and table.state[1] == "bypass"
    # It ran at constant power for a quarter of the horizon.
    assert table.objective[1] == pytest.approx(table.objective[0] / 4, rel=2e-3)
    assert table.blocking_bound[0] == "" and "the pressure at T" in table.blocking_bound[1]


def test_without_a_bypass_it_closes_and_the_line_runs_empty(line, threads):
    case = line(has_bypass=False, **DEMAND)
    table = gasopt.outages(case, command="simulate", executor=threads).table
    assert table.state[1] == "closed" and "runs empty" in table.blocking_bound[1]


def test_a_station_beside_it_takes_over(line, threads, tmp_path):
    case = line(
        ("C", "D", "E"), arcs={"D": {"state": "active"}, "E": {"state": "closed"}}, **DEMAND
    )
    result = gasopt.outages(case, tol=1e-2, executor=threads, out=tmp_path, time_limit=60)
    assert list(result.table.station) == ["(none)", "C", "D"]
    assert list(result.table.state[1:]) == ["closed", "closed"]
    assert list(result.table.verdict) == ["reached"] * 3
    assert list(result.table.objective) == pytest.approx([result.table.objective[0]] * 3, rel=2e-2)
    assert "after that: E" in result.notes[1] and (tmp_path / "outages.csv").exists()


def test_a_station_that_state_b_needs_cannot_be_spared(line, threads):
    rising = {"withdrawal": [["1 h", "10 m3/s"], ["2 h", "60 m3/s"]], "pressure_min": "48 bar"}
    case = line(nodes={"T": rising}, arcs={"C": {"head": "0.01 kJ/kg"}})
    table = gasopt.outages(case, trip="1 s", tol=1e-2, executor=threads, time_limit=60).table
    assert list(table.verdict) == ["reached", "not reached"]
    assert " at T " in table.blocking_bound[1]


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"stations": ["in"]}, "no station"),
        ({"trip": "9 h"}, "outside"),
        ({"trip": "2 bar"}, "trip"),
    ],
)
def test_wrong_options_are_refused(line, options, complaint):
    with pytest.raises(gasopt.InputError, match=complaint):
        gasopt.outages(line(**DEMAND), **options)


def test_a_no_under_a_switching_of_gasopts_is_undecided(line, threads):
    case = line(arcs={"C": {"head": None}}, horizon="4 h", **DEMAND)
    result = gasopt.outages(case, tol=0.5, trip="1 h", executor=threads)
    assert list(result.table.verdict) == ["reached", "undecided"] and result.status == "undecided"
    assert "the pressure at T" in result.table.blocking_bound[1]
