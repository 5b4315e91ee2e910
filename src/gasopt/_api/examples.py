"""The bundled cases: listing them, and copying one out."""

from __future__ import annotations

import html
import os
import textwrap
import time
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gasopt._errors import Fault, InputError, suggest
from gasopt._io.output.files import PathLike, blamed, check_folder, write_atomically

if TYPE_CHECKING:
    import pandas

_PATH_KEYS = ("network", "compressors", "decisions", "start", "target", "csv")


@dataclass(frozen=True)
class _Bundled:
    name: str
    description: str
    command: str
    files: tuple[str, ...]  # bundled, the case first
    needs: tuple[str, ...]  # the GasLib networks that it refers to


@dataclass(frozen=True, repr=False)
class ExampleResult:
    """The bundled cases, or the one that was copied to `path`."""

    _cases: tuple[_Bundled, ...]
    path: Path | None
    seconds: float
    status: str = "ok"

    @property
    def cases(self) -> pandas.DataFrame:
        """What each case is about, the command it is meant for, and the GasLib data it needs."""
        import pandas

        return pandas.DataFrame(self.summary()["cases"]).set_index("name")

    def summary(self) -> dict[str, Any]:
        cases = [
            {**vars(case), "files": list(case.files), "needs": list(case.needs)}
            for case in self._cases
        ]
        path = str(self.path) if self.path else None
        return {"status": self.status, "cases": cases, "path": path, "seconds": self.seconds}

    def __str__(self) -> str:
        if self.path is None:
            return "\n".join([*self._listing(), "", "Copy one with: gasopt example NAME DIR"])
        (case,) = self._cases
        lines = [f"Copied {', '.join(case.files)} to {self.path.parent}."]
        if case.needs:
            lines.append(
                f"The case needs {' and '.join(case.needs)}, which is not bundled. Download it "
                "from https://gaslib.zib.de, and put it beside the case or set GASOPT_DATA to "
                "the folder that holds it."
            )
        path = f'"{self.path}"' if " " in str(self.path) else self.path
        return "\n".join([*lines, f"Run it with: gasopt {case.command} {path}"])

    def _listing(self) -> Iterator[str]:
        width = max(len(case.name) for case in self._cases) + 2
        for case in self._cases:
            needs = f" Needs {' and '.join(case.needs)}." if case.needs else ""
            indents = {"initial_indent": case.name.ljust(width), "subsequent_indent": " " * width}
            wrapper = textwrap.TextWrapper(100, break_on_hyphens=False, **indents)  # type: ignore[arg-type]
            yield wrapper.fill(case.description + needs)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"


def example(name: str | None = None, folder: PathLike = ".") -> ExampleResult:
    """List the bundled cases, or copy one into a folder with the files that it needs.

    No file is overwritten. The copy's `path` is the case file.
    """
    started, home = time.perf_counter(), _home()
    cases = dict(sorted((path.stem, _describe(path)) for path in home.glob("*.toml")))
    if name is None:
        return ExampleResult(tuple(cases.values()), None, time.perf_counter() - started)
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
    return ExampleResult((case,), place / case.files[0], time.perf_counter() - started)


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
