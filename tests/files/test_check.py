import json
import re
import shutil
from pathlib import Path

import pytest

from gasopt._api.check import check
from gasopt._io.build import build_case, case_from_nomination
from gasopt._io.gaslib.network import read_network

LOOP = Path(__file__).parents[1] / "reference" / "loop.toml"


def by_kind(result):
    return {facts["kind"]: facts for facts in json.loads(json.dumps(result.summary()))["files"]}


def test_files_are_summarised_as_data_words_and_tables(town):
    result = check(town / "winter.scn", town / "town.cdf", town / "town.net", town / "day.csv")
    facts = by_kind(result)
    assert result.status == result.summary()["status"] == "ok"
    assert (facts["network"]["pipe_length_km"], facts["network"]["loops"]) == (50, 0)
    assert facts["nomination"]["inflow_m3_s"] == pytest.approx(100)
    assert (facts["decisions"]["decisions"], facts["table"]["rows"]) == (2, 3)
    assert "7 nodes: 2 entries, 2 exits, 3 inner nodes" in str(result)
    assert result.nodes.loc["Süd", "pressure_max_bar"] == 40
    assert result.arcs.loc["main", "length_m"] == 50e3
    assert len(result.files) == 4
    assert check(town / "winter.scn").nodes.empty


def test_a_case_is_summarised_with_its_network():
    facts = by_kind(check(LOOP))
    assert (facts["case"]["horizon_h"], facts["case"]["initial_outflow_m3_s"]) == (12, 130)
    assert (facts["network"]["nodes"], facts["network"]["loops"]) == (6, 1)


def test_a_case_has_to_be_well_posed(refusal):
    nodes = {"nS": {"pressure": "60 bar"}, "nB": {"pressure": "70 bar"}}
    case = build_case(
        LOOP.with_suffix(".net"), nodes=nodes, arcs={"cs": {"outlet_pressure": "65 bar"}}
    )
    assert "cs" in refusal(check, case)[0]


def test_files_are_checked_against_the_network_and_all_faults_are_listed(town, refusal):
    town.edit("town.cdf", 'id="tap"', 'id="main"')
    town.edit("winter.scn", 'id="mill"', 'id="mil"')
    others = [town / "town.cdf", town / "winter.scn"]
    assert check(*others).status == "ok"
    assert len(refusal(check, *others, town / "town.net", town / "none.cs")) == 3


def test_a_group_that_only_closes_a_removed_valve_is_left_out_with_a_note(town, refusal):
    group = '<decisionGroup id="g"><decision id="d"><valve id="old" value="0"/></decision>'
    town.edit("town.cdf", "</combined", group + "</decisionGroup></combined")
    case = build_case(town / "town.net", decisions=town / "town.cdf")
    assert [group.id for group in case.decisions] == ["yard"]
    assert "only closes old" in case.notes[0]
    town.edit("town.cdf", '"old" value="0"', '"old" value="1"')
    assert "'old'" in refusal(check, town / "town.net", town / "town.cdf")[0]


def test_a_nomination_alone_has_to_balance(town, refusal):
    assert "cannot balance" in refusal(check, town.edit("winter.scn", '"75"', '"50"'))[0]


def test_an_archive_is_checked_whole_and_other_endings_by_content(town, tmp_path):
    (town / "town.toml").unlink()
    shutil.copy(LOOP.with_suffix(".net"), town / "wintry.net")  # nearer by name, but does not fit
    result = check(shutil.make_archive(tmp_path / "all", "zip", town.path))
    assert [facts["kind"] for facts in result.summary()["files"]].count("nomination") == 2
    assert "nomination" in by_kind(check(town.write("winter.xml", town.text("winter.scn"))))


TAGS = {
    "network": {"entries": "source", "exits": "sink", "inner_nodes": "innode", "pipes": "pipe"}
    | {"short_pipes": "shortPipe", "resistors": "resistor", "valves": "valve"}
    | {"control_valves": "controlValve", "compressor_stations": "compressorStation"},
    "compressors": {"stations": "compressorStation", "turbo_compressors": "turboCompressor"}
    | {"piston_compressors": "pistonCompressor"},
    "decisions": {"groups": "decisionGroup", "decisions": "decision"},
}


@pytest.mark.parametrize("size", [11, 24, 40, 134, 135, 582, 2607, 4197, "Integration"])
def test_gaslib_summaries_agree_with_a_count_in_the_text(gaslib, size):
    files = [
        f for f in gaslib.glob(f"GasLib-{size}/*") if f.suffix in (".net", ".scn", ".cs", ".cdf")
    ]
    if not files:
        pytest.skip(f"GasLib-{size} is not there")
    result = check(*files)
    summaries, left_out = result.summary()["files"], sum("left out" in n for n in result.notes)
    assert len(summaries) == len(files)
    for facts in summaries:
        text = re.sub(r"(?s)<!--.*?-->", "", Path(facts["file"]).read_text(encoding="utf-8"))
        for key, tag in TAGS.get(facts["kind"], {}).items():
            assert facts[key] + left_out * (facts["kind"] == "decisions") == text.count(f"<{tag} ")
        if facts["kind"] == "network" and size != "Integration":
            assert facts["nodes"] == size
        if facts["kind"] == "nomination":
            exits = re.findall(r'(?s)type="exit".*?<flow[^>]*value="(.*?)"', text)
            assert facts["outflow_m3_s"] == pytest.approx(sum(map(float, exits)) / 3.6)


def test_the_rounding_of_greek_days_is_no_imbalance(gaslib):
    network = read_network(gaslib / "GasLib-134" / "GasLib-134-v2.net")
    days = sorted(gaslib.glob("GasLib-134/nominations/2014-1*.scn"))  # the worst are here
    assert days
    for day in days:
        assert case_from_nomination(network, day).notes == ()
