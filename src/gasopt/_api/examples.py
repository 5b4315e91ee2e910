"""The bundled cases: listing them, and copying one out."""

from __future__ import annotations

import os
import time
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from gasopt._api.base_result import BaseResult
from gasopt._errors import Fault, InputError, suggest
from gasopt._io.output.files import PathLike, blamed, check_folder, plain, write_atomically
from gasopt._results.text import Facts
from gasopt._status import Status

if TYPE_CHECKING:
    import pandas

_PATH_KEYS = ("network", "compressors", "decisions", "start", "target", "csv", "file")


@dataclass(frozen=True)
class _Bundled:
    name: str
    description: str
    command: str
    files: tuple[str, ...]  # bundled, the case first
    needs: tuple[str, ...]  # the GasLib networks that it refers to

    @property
    def about(self) -> str:
        return self.description + (f" Needs {' and '.join(self.needs)}." if self.needs else "")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ExampleResult(BaseResult):
    """The bundled cases, or the one that was copied.

    Attributes:
        path: The case file of the copy; None for a list.
    """

    path: Path | None
    _cases: tuple[_Bundled, ...]

    @property
    def cases(self) -> pandas.DataFrame:
        """What each case is about, the command it is meant for, and the GasLib data it needs."""
        import pandas

        return pandas.DataFrame(self.summary()["cases"]).set_index("name")

    def _headline(self) -> str:
        return "Copied" if self.path else "Examples"

    def _facts(self) -> Facts:
        if self.path is None:
            return [(case.name, case.about) for case in self._cases]
        (case,) = self._cases
        data = (
            f"The case needs {' and '.join(case.needs)}, which is not bundled. Download it "
            "from https://gaslib.zib.de, and put it beside the case or set GASOPT_DATA to "
            "the folder that holds it."
        )
        path = f'"{self.path}"' if " " in str(self.path) else self.path
        run = "Run it with:", f"gasopt {case.command} {path}"
        return [("Data:", data), run] if case.needs else [run]

    __repr__ = BaseResult.__str__


def _result(cases: tuple[_Bundled, ...], path: Path | None, started: float) -> ExampleResult:
    copied = path and f"Copied {', '.join(cases[0].files)} to {path.parent.resolve()}."
    return ExampleResult(
        command="example",
        name=cases[0].name if path else "the bundled cases",
        status=Status.OK,
        message=copied or "Copy one with: gasopt example NAME DIR",
        seconds=time.perf_counter() - started,
        path=path,
        _figures={"cases": plain([vars(case) for case in cases]), "path": plain(path)},
        _cases=cases,
    )


def example(name: str | None = None, folder: PathLike = ".") -> ExampleResult:
    """List the bundled cases, or copy one into a folder with the files that it needs.

    No file is overwritten. The copy's `path` is the case file.
    """
    started, home = time.perf_counter(), _home()
    cases = dict(sorted((path.stem, _describe(path)) for path in home.glob("*.toml")))
    if name is None:
        return _result(tuple(cases.values()), None, started)
    if (case := cases.get(name.removesuffix(".toml"))) is None:
        cure = suggest(name, cases, f"Choose one of {', '.join(cases)}.")
        raise InputError(Fault("", "", f"No bundled case is called {name!r}", cure))
    check_folder(folder)
    place = Path(folder).expanduser()
    copies = {place / file: (home / file).read_bytes() for file in case.files}
    with blamed(folder):
        present = [path for path in copies if os.path.lexists(path)]
        changed = [p for p in present if not p.is_file() or p.read_bytes() != copies[p]]
    if changed:
        cause, cure = "It is there already, with other content", "Move it, or name another folder."
        raise InputError(Fault(str(path), "", cause, cure) for path in changed)
    for path in copies.keys() - present:
        write_atomically(path, copies[path])
    return _result((case,), place / case.files[0], started)


def _home() -> Path:
    installed = Path(__file__).parents[1] / "_instances"
    return installed if installed.is_dir() else Path(__file__).parents[3] / "instances"


def _describe(path: Path) -> _Bundled:
    text = path.read_text(encoding="utf-8")
    tables = tomllib.loads(text)
    named = list(dict.fromkeys(_paths(tables)))
    bundled = [name for name in named if (path.parent / name).is_file()]
    needs = dict.fromkeys(name.split("/")[0] for name in named if name not in bundled)
    description = text.partition("\n")[0].removeprefix("#").strip()
    command = "optimize" if "control_step" in tables.get("optimize", {}) else "simulate"
    return _Bundled(path.stem, description, command, (path.name, *bundled), tuple(needs))


def _paths(table: dict[str, object]) -> Iterator[str]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _paths(value)
        # A tracking target has the key of a nomination's, but is a quantity.
        elif key in _PATH_KEYS and isinstance(value, str) and Path(value).suffix[1:].isalpha():
            yield value
