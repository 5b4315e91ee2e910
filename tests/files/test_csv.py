import pytest

from gasopt._io.build import build_case

TIMES, VALUES = (0, 5400, 43200), (40, 1230.25, 30)


@pytest.fixture
def profile(town):
    def read(content, **keys):
        table = {"csv": town.write("a.csv", content), "column": "Süd", "unit": "m3/s", **keys}
        nodes = {"north": {"pressure": "60 bar"}, "west": {"injection": table}}
        return build_case(town / "town.net", nodes=nodes).nodes["west"].injection

    return read


def table(*times, head="time,Süd"):
    return "\n".join([head, *(f"{t},{v}" for t, v in zip(times, VALUES, strict=True))])


CLEAN = table(0, 1.5, 12, head="time_h,Süd")
FORMS = {
    "clean": CLEAN,
    "byte-order mark and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "Excel's Unicode text": CLEAN.replace(",", "\t").encode("utf-16"),
    "code page": CLEAN.encode("cp1252"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "declared separator": "sep=|\n" + CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", "   "),
    "quoted decimal commas": 'time_h,Süd\n0,40\n"1,5","1.230,25"\n12,30',
    "thousands": "time_h;Süd\n0;40\n1,5;1\u00a0230,25\n12;30",
    "English thousands": 'time_h,Süd\n0,40\n1.5,"1,230.25"\n12,30',
    "titles": "2024 demand, 3 sites\nDate:,2024-01-01\n\n" + CLEAN,
    "a padded title": "Demand, north;;\n;;\ntime_h;Süd;\n0;40;\n1,5;1230,25;\n;;\n12;30;\n;;",
    "comments": "# by hand, roughly\n" + CLEAN + "\n# the end",
    "numpy's header": "# " + CLEAN,
    "case and spaces": table(0, 1.5, 12, head=" Time (H) , SÜD "),
    "units in the header": table(0, 90, 720, head="t [min],Süd [m³/s]"),
    "a row of units": table(0, 5400, 43200, head="Time,Süd\ns,m3/s"),
    "units in the cells": table("0 h", "90 min", "0.5 d"),
    "exits named like time": "T1,Süd,time_s,T2\n1,40,0,1\n1,1230.25,5400,1\n1,30,43200,1",
    "pandas' index": ",hours,Süd\n0,0,40\n1,1.5,1230.25\n2,12,30",
    "labels first": "site,hours,Süd\na,0,40\na,1.5,1230.25\na,12,30",
    "clock times": table("00:00", "1:30:00", "12:00"),
    "past midnight": table("22:00", "23:30", "10:00"),
    "ISO dates": table("2024-02-28 22:00", "2024-02-28T23:30:00", "2024-02-29 10:00"),
    "German dates": table("31.12.2023 22:00", "31.12.2023 23:30", "01.01.2024 10:00"),
    "American dates": table("1/31/2024 11:00 PM", "2/1/2024 12:30 AM", "2/1/2024 11:00 AM"),
    "within one day": table("01/02/2024 06:00", "01/02/2024 07:30", "01/02/2024 18:00"),
    "month names": table("28 Feb 2023 22:00", "28-Feb-23 23:30", '"Mar 1, 2023 10:00"'),
    "a bare midnight": table("2024-02-28", "2024-02-28 01:30", "2024-02-28 12:00"),
    "daylight saving": table(
        "2024-03-31T01:00+01:00", "2024-03-31T03:30+02:00", "2024-03-31T12:00Z"
    ),
    "two columns": table(
        "1.2.2024,22:00", "1.2.2024,23:30", "2.2.2024,10:00", head="Date,Time,Süd"
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_saved_forms_give_the_same_profile(profile, form):
    result = profile(FORMS[form])
    assert (result.times, result.values) == (TIMES, VALUES)


@pytest.mark.parametrize(
    ("content", "message", "keys", "last"),
    [
        ("time,Süd\n0,1\n2,3", "time_unit", {"time_unit": "min"}, (120, 3)),
        ("time_s;Süd\n0;1\n2;1.234", "decimal", {"decimal": ","}, (2, 1234)),
        ('time_s,Süd\n0,1\n2,"1,234"', "decimal", {"decimal": ","}, (2, 1.234)),
        ("date,Süd\n01/02/2024,1\n02/02/2024,3", "day_first", {"day_first": True}, (86400, 3)),
        ("time_s,time_h,Süd\n0,0,1\n2,1,3", "time_column", {"time_column": "time_h"}, (3600, 3)),
    ],
)
def test_what_is_ambiguous_is_refused_until_a_key_settles_it(
    profile, refusal, content, message, keys, last
):
    assert message in refusal(profile, content)[0]
    result = profile(content, **keys)
    assert (result.times[-1], result.values[-1]) == last


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("1.5", "13"), "line 4: The times are out of order"),
        (table("06:00", "05:00", "07:00"), "line 3: The times are out of order"),
        (CLEAN.replace("1230.25", ""), "line 3, column 'Süd': The cell is empty"),
        (CLEAN.replace("1230.25", "NaN"), "'NaN' is not a finite number"),
        (CLEAN.replace("\n0", "\n#DIV/0!"), "line 2, column 'time_h': '#DIV/0!'"),
        (CLEAN.replace("\n0", "\nn/a"), "line 2, column 'time_h': 'n/a'"),
        (CLEAN.replace("1230.25", "1230,25"), "line 3: The row has 3 cells"),
        (CLEAN.replace("Süd", "Süden"), "Did you mean 'Süden'?"),
        (CLEAN.replace("Süd", "Süd [m3/h]"), "is in 'm3/h'"),
        (CLEAN.replace("Süd", "Süd,Süd"), "2 columns named"),
        (table("2024-02-28", "2024-02-30", "2024-03-01"), "'2024-02-30' is not a date"),
        ("0,40\n1,50", "No header row"),
        ("time_h,Süd", "No header row"),
    ],
)
def test_a_fault_is_named_once(profile, refusal, content, message):
    (fault,) = refusal(profile, content)
    assert message in fault


def test_the_heading_can_give_the_unit(profile, refusal):
    content = "time_h,Süd [kg/s]\n0,7.8\n1,15.6"
    assert profile(content, unit=None, column=None).values == pytest.approx((10, 20))
    assert "has no unit" in refusal(profile, CLEAN, unit=None)[0]


def test_dated_files_are_not_shifted_against_each_other(town, refusal):
    early = town.write("early.csv", "time,q [m3/s]\n2024-01-01 06:00,1\n2024-01-01 08:00,2")
    late = town.write("late.csv", "time,q [m3/s]\n2024-01-01 07:00,1\n2024-01-01 08:00,2")

    def case(**keys):
        nodes = {
            key: {"withdrawal": {"csv": csv, **keys}}
            for key, csv in [("Süd", early), ("mill", late)]
        }
        return build_case(town / "town.net", nodes={"north": {"pressure": "60 bar"}, **nodes})

    assert "begin at different moments" in refusal(case)[0]
    assert case(start="2024-01-01 06:00").nodes["mill"].injection.times == (3600, 7200)
