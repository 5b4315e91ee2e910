import tracemalloc
import zipfile
from pathlib import Path

import pytest

from gasopt._api.check import check
from gasopt._io import size_limits as limits
from gasopt._io.case import load_case
from gasopt._io.gaslib.network import read_network
from gasopt._io.gaslib.nomination import read_nomination


@pytest.fixture
def archive(town, tmp_path):
    path = tmp_path / "Town.zip"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as packed:
        for file in town.path.iterdir():
            packed.write(file, f"Town-v2/{file.name}")
        packed.writestr("__MACOSX/Town-v2/._town.net", b"\0\5")
    return path


@pytest.mark.parametrize(
    "path", ["Town.zip", "Town.zip/town.net", "Town.zip/Town-v2/town.net", "Town/town.net"]
)
def test_an_archive_is_read_in_place(town, archive, path):
    assert read_network(archive.parent / path) == read_network(town / "town.net")


def test_a_case_in_an_archive_finds_its_files_there(town, archive):
    assert load_case(archive / "town.toml").nodes == load_case(town / "town.toml").nodes


def test_paths_are_looked_up_beside_the_case_and_then_in_the_data_folder(
    town, archive, monkeypatch
):
    monkeypatch.setenv("GASOPT_DATA", str(archive.parent))
    town.edit("town.net", ">town<", ">beside<")
    assert load_case(town / "town.toml").network.name == "beside"
    town.edit("town.toml", '"town.net"', r"'Town.zip\town.net'")
    assert load_case(town / "town.toml").network.name == "town"


def test_faults_of_archives(archive, refusal):
    assert "holds 2 .scn files" in refusal(read_nomination, archive)[0]
    assert (
        "Did you mean 'Town-v2/winter.scn'?" in refusal(read_nomination, archive / "wintr.scn")[0]
    )
    archive.write_bytes(archive.read_bytes()[:-300])
    assert "Download it again" in refusal(read_network, archive)[0]


def test_large_input_is_refused_before_the_memory_is_taken(tmp_path, refusal):
    with (tmp_path / "big.net").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with zipfile.ZipFile(
        tmp_path / "big.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1
    ) as packed:
        packed.write(tmp_path / "big.net", "big.net")
    tracemalloc.start()
    faults = [refusal(read_network, tmp_path / name)[0] for name in ("big.net", "big.zip")]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert all("limit of 64 MiB" in fault for fault in faults)
    assert peak < limits.FILE_BYTES / 10


def test_the_whole_of_an_archive_has_limits_too(archive, refusal, monkeypatch):
    monkeypatch.setattr(limits, "ARCHIVE_INDEX_BYTES", 100)
    assert "list of files" in refusal(check, archive)[0]
    monkeypatch.undo()
    monkeypatch.setattr(limits, "ARCHIVE_BYTES", archive.stat().st_size)
    assert "unpacks to more" in refusal(check, archive)[0]


@pytest.mark.parametrize(
    ("name", "make", "message"),
    [
        ("a.net", lambda: "<network>" + "<a>" * 40 + "</a>" * 40 + "</network>", "nested deeper"),
        ("a.net", lambda: "<network>" + "<a>" * 10**5, "nested deeper"),
        ("a.net", lambda: "<network>" + "<a/>" * 10**6 + "</network>", "1,000,000 tags"),
        ("a.toml", lambda: "a = " + "[" * 40 + "]" * 40, "nested deeper"),
        ("a.toml", lambda: "a = " + "[" * 10**5, "nested deeper"),
        ("a.toml", lambda: "a" + ".a" * 10**5 + " = 1", "nested deeper"),
        ("a.toml", lambda: "#" * (limits.CASE_BYTES + 1), "limit of 8 MiB"),
        ("a.csv", lambda: "t,a\n" + "1,2\n" * 10**6, "1,000,000 rows"),
        (
            "a.net",
            lambda: "<network><nodes>" + "<sink/>\n" * 999 + "</nodes></network>",
            "after 100",
        ),
    ],
)
def test_limits_of_nesting_and_count(town, refusal, name, make, message):
    assert message in refusal(check, town.write(name, make()))[-1]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    "subset", ['[<!ENTITY e "5">]', '[<!ENTITY e SYSTEM "day.csv">]', 'SYSTEM "a.dtd"']
)
def test_entities_are_never_expanded(town, refusal, subset, encoding):
    town.write("a.dtd", '<!ENTITY e "5">')
    town.edit("town.net", "<network", f"<!DOCTYPE network {subset}><network", '"50"', '"&e;50"')
    path = town.write("town.net", town.text("town.net").encode(encoding))
    assert "entities are not accepted" in refusal(read_network, path)[0]


def test_the_manual_states_these_limits():
    page = (Path(__file__).parents[2] / "docs" / "gaslib.md").read_text(encoding="utf-8")
    for name, value in vars(limits).items():
        if name.isupper():
            stated = f"{value >> 20} MiB" if name.endswith("BYTES") else f"{value:,}"
            assert stated in page.partition("## Size limits")[2], name
