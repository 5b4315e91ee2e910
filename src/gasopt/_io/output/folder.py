"""Replacing the result in a folder that may hold other files too.

All files are first written aside. Then the old ones move out, summary.json first, and the new
ones move in, summary.json last. So files of two runs are never together, and a folder with a
summary is complete. The archive, which alone holds the whole result, is never absent.
"""

from __future__ import annotations

import os
import shutil
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from gasopt._errors import Fault, InputError
from gasopt._io.output.files import PathLike, blamed, check_folder, json_text, write_durably
from gasopt._io.output.formats import json_object
from gasopt._status import Status
from gasopt._version import VERSION

SUMMARY, ARCHIVE = "summary.json", "result.npz"
INCOMPLETE = (Status.FAILED, Status.UNFINISHED, Status.UNDECIDED)  # never displace a complete run
_STAGE = ".gasopt-writing"
_FIXED = (SUMMARY, ARCHIVE, "pressure.csv", "flow.csv")


def check_result_folder(folder: PathLike, names: Iterable[str]) -> None:
    """Refuse a folder that cannot be written, or in which the user's files bear these names."""
    check_folder(folder)
    with blamed(folder):
        place = Path(folder).expanduser()
        own = own_files(place)
        taken = [place / name for name in dict.fromkeys([SUMMARY, *names])]
        refuse_to_replace(p for p in taken if p.name not in own or p.is_dir())


def refuse_to_replace(paths: Iterable[Path]) -> None:
    cause = "The output would replace this, which is no part of an earlier result of this kind"
    cure = "Move it, or name another folder."
    faults = [Fault(str(path), "", cause, cure) for path in paths if os.path.lexists(path)]
    if faults:
        raise InputError(faults)


def write_result_folder(
    folder: PathLike, summary: Mapping[str, object], files: Mapping[str, str | bytes]
) -> Path:
    """Returns the folder that was written: a subfolder, where a better result is in the way."""
    check_folder(folder)
    place = Path(folder).expanduser()
    with blamed(folder):
        if summary["status"] in INCOMPLETE and _holds_better(place, files):
            place /= str(summary["status"])
        place.mkdir(parents=True, exist_ok=True)
        with _locked(place):
            check_result_folder(place, files)
            listed = {**summary, "gasopt_version": VERSION, "files": sorted([SUMMARY, *files])}
            _replace(place, {**files, SUMMARY: json_text(listed)})
    return place


def _holds_better(place: Path, files: Collection[str]) -> bool:
    if not own_files(place):
        return False
    if read_summary(place / SUMMARY).get("status") not in INCOMPLETE:
        return True
    return "pressure.csv" not in files and (place / "pressure.csv").exists()


def _replace(place: Path, files: Mapping[str, str | bytes]) -> None:
    stage, own = place / _STAGE, own_files(place)
    new, old = stage / "new", stage / "old"
    leaving = [SUMMARY, *sorted(own - {SUMMARY} - ({ARCHIVE} & set(files)))]
    arriving = sorted(files, key=lambda name: (name == SUMMARY, name != ARCHIVE))
    moves = [(place / name, old / name) for name in leaving if (place / name).is_file()]
    moves += [(new / name, place / name) for name in arriving]
    shutil.rmtree(new, ignore_errors=True)
    done = []
    try:
        new.mkdir(parents=True)
        old.mkdir(exist_ok=True)
        for name, content in files.items():
            write_durably(new / name, content)
        if ARCHIVE in files and (place / ARCHIVE).is_file():
            shutil.copy2(place / ARCHIVE, old / ARCHIVE)
        for source, target in moves:
            done.append((source, target))
            os.replace(source, target)
    except BaseException:
        # Should undoing fail too, the stage stays, with the earlier files in it.
        for source, target in reversed(done):
            if not source.exists():
                restored = source == new / ARCHIVE and (old / ARCHIVE).exists()
                os.replace(*((old / ARCHIVE, target) if restored else (target, source)))
        if (place / SUMMARY).exists() or not own:
            shutil.rmtree(stage, ignore_errors=True)
        raise
    shutil.rmtree(stage, ignore_errors=True)


def own_files(place: Path) -> set[str]:
    """The files that earlier runs wrote here, a run that was killed while moving them included."""
    summaries = [place / SUMMARY]
    if not summaries[0].exists():
        summaries = [place / _STAGE / part / SUMMARY for part in ("old", "new")]
    names = set()
    for path in filter(Path.is_file, summaries):
        listed = read_summary(path).get("files")
        names |= {str(name) for name in listed} if isinstance(listed, list) else set(_FIXED)
    return names & set(os.listdir(place)) if names else names


def read_summary(path: Path) -> Mapping[str, object]:
    return json_object(path.read_bytes() if path.is_file() else b"")


@contextmanager
def _locked(place: Path) -> Iterator[None]:
    """Runs that end at the same moment take turns, where the file system has locks."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    handle = os.open(place, os.O_RDONLY)
    try:
        with suppress(OSError):
            fcntl.flock(handle, fcntl.LOCK_EX)
        yield
    finally:
        os.close(handle)
