"""The Python examples of each page run, one after another, beside a copy of instances/."""

import re
import runpy
import shutil

import pytest
from builders import ROOT

import gasopt

EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if EXAMPLE.search(p.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples_run(page, tmp_path, monkeypatch, request):
    examples = EXAMPLE.findall(page.read_text("utf-8"))
    if any("GasLib-" in example for example in examples):
        request.getfixturevalue("gaslib")
    shutil.copytree(ROOT / "instances", tmp_path / "instances")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for example in examples:
        exec(compile(example, page.name, "exec"), names)


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_python_reference_is_current():
    module = runpy.run_path(ROOT / "docs" / "api.py")
    assert module["PAGE"].read_text("utf-8") == module["page"](), "run `python docs/api.py`"


def test_the_tutorial_shows_its_case_as_it_is():
    shown = re.search(
        r"```toml\n(.*?)```", (ROOT / "docs/tutorial.md").read_text("utf-8"), re.DOTALL
    )
    assert shown[1] in (ROOT / "instances/gas-day.toml").read_text("utf-8")


def test_the_readme_shows_what_its_gaslib_day_prints(gaslib, tmp_path):
    blocks = dict(
        re.findall(r"```(toml|console)\n(.*?)```", PAGES[0].read_text("utf-8"), re.DOTALL)
    )
    (tmp_path / "day.toml").write_text(blocks["toml"])
    printed = str(gasopt.optimize(tmp_path / "day.toml", progress=False))
    for line in blocks["console"].splitlines()[1:]:
        assert re.sub(r"\d+\.\d+", "", line).strip("…") in re.sub(r"\d+\.\d+", "", printed)
