"""The rules on imports that import-linter cannot state."""

import ast
import subprocess
import sys
from functools import cache

import pytest
from builders import ROOT

SOURCES = {
    ".".join(path.relative_to(ROOT / "src").with_suffix("").parts).removesuffix(".__init__"): path
    for path in sorted((ROOT / "src" / "gasopt").rglob("*.py"))
}


def imports(node, place="top"):
    """Each imported module, and whether that is at the "top", for "types" or in a "function"."""
    if isinstance(node, ast.Import):
        yield from ((alias.name, place) for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        names = (f"{node.module}.{alias.name}" for alias in node.names)
        whole = node.module == "scipy"  # each of its parts is a library of its own
        yield from ((name if name in SOURCES or whole else node.module, place) for name in names)
    elif isinstance(node, ast.FunctionDef):
        place = "function"
    elif isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        place = "types"
    for child in ast.iter_child_nodes(node):
        yield from imports(child, place)


@cache
def imports_of(module):
    return set(imports(ast.parse(SOURCES[module].read_text("utf-8"))))


@cache
def libraries(module):
    """What importing the module loads from outside gasopt and the standard library."""
    if module not in SOURCES:
        return set() if module.partition(".")[0] in sys.stdlib_module_names else {module}
    return {name for m, place in imports_of(module) if place == "top" for name in libraries(m)}


def test_an_import_inside_a_function_puts_off_a_library():
    of_one_system = {"fcntl", "msvcrt"}
    needless = [
        f"{module} -> {imported}"
        for module in SOURCES
        for imported, place in imports_of(module)
        if place == "function"
        and imported not in of_one_system
        and libraries(imported) <= libraries(module)
    ]
    assert needless == []


def test_no_private_module_imports_the_public_one():
    assert [module for module in SOURCES if "gasopt" in dict(imports_of(module))] == []


@pytest.mark.parametrize(
    ("module", "absent"),
    [
        ("gasopt._cli.session", {"numpy"}),
        ("gasopt._api.simulate", {"pyomo", "pandas", "matplotlib", "pyscipopt", "openpyxl"}),
        (
            "gasopt._api.optimize",
            {
                "scipy.stats",
                "scipy.optimize",
                "scipy.linalg",
                "highspy",
                "pandas",
                "matplotlib",
                "openpyxl",
            },
        ),
    ],
)
def test_a_quick_start_loads_no_heavy_library(module, absent):
    code = f"import sys, {module}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True)
    assert absent & set(loaded.stdout.decode().split()) == set()


def test_dataclasses_behave_the_same_in_a_tuned_process():
    code = """
import dataclasses, pickle, pytest
from gasopt._process import tune_process
tune_process()

@dataclasses.dataclass(frozen=True, order=True)
class Pair:
    first: int
    second: tuple = dataclasses.field(default_factory=tuple)

assert repr(Pair(1)) == "Pair(first=1, second=())" and Pair(1) < Pair(1, (2,))
assert {Pair(1), pickle.loads(pickle.dumps(Pair(1)))} == {dataclasses.replace(Pair(2), first=1)}
with pytest.raises(dataclasses.FrozenInstanceError):
    Pair(1).first = 2
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_seldom_used_modules_wait_in_a_tuned_process_and_then_work():
    code = """
import sys, pytest
from concurrent.futures import ThreadPoolExecutor
from gasopt._process import tune_process
for name in ("html", "html.entities", "zoneinfo"):
    sys.modules.pop(name, None)
tune_process()
import html
import html
assert "html.entities" not in sys.modules
with ThreadPoolExecutor(4) as threads:
    assert set(threads.map(lambda text: html.unescape(text), ["&lt;"] * 4)) == {"<"}
assert "html.entities" in sys.modules and not hasattr(html, "missing")
from zoneinfo import ZoneInfo
assert ZoneInfo("UTC").key == "UTC"
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
