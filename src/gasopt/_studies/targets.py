"""From the nominations that a user names to the entries of a batch."""

from __future__ import annotations

import glob
import os
import pickle
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeGuard

from gasopt._errors import Fault, InputError, listing
from gasopt._io.build import recipe_of, vary
from gasopt._io.gaslib.nomination import read_nomination
from gasopt._io.output.files import PathLike
from gasopt._io.source import Source, find
from gasopt._network.case import Case
from gasopt._network.inputs import node_spec
from gasopt._network.nomination import Nomination
from gasopt._studies.fingerprint import Fingerprint, fingerprint
from gasopt._studies.rows import Entry, Plan

Target = PathLike | tuple[PathLike, PathLike]
Pair = tuple[PathLike | None, PathLike | Source]  # a target, behind its own state A if it has one


@dataclass(frozen=True)
class _Day:
    """A nomination as it was when the batch began, packed so that years of them stay small."""

    label: str
    key: Fingerprint
    packed: bytes | InputError

    @classmethod
    def of(cls, label: str, nomination: Nomination) -> _Day:
        return cls(label, fingerprint(nomination), zlib.compress(pickle.dumps(nomination), 1))

    @classmethod
    def read(cls, case: Case, path: PathLike | Source) -> _Day:
        label = path.name if isinstance(path, Source) else os.fspath(path)
        try:
            return cls.of(label, read_nomination(path, case.network))
        except InputError as error:
            return cls(label, fingerprint(str(error)), InputError(error.faults))

    def nomination(self) -> Nomination:
        if isinstance(self.packed, InputError):
            raise InputError(self.packed.faults)
        return pickle.loads(zlib.decompress(self.packed))


def plan_targets(case: Case, pairs: Sequence[Pair], consecutive: bool) -> Plan:
    notes = _overrides(case)
    own = (recipe_of(case).tables.get("nomination") or {}).get("start")
    before = own and _Day.of(own.file or own.name, own)
    if own is None:
        which = "the first target" if consecutive else "each target"
        notes.append(f"The case has no [nomination], so {which} is also its own state A.")
    entries = []
    for first, last in pairs:
        target = _Day.read(case, last)
        start = _Day.read(case, first) if first else before or target
        make = partial(_varied, case, start, target)
        entries.append(Entry((target.label, start.label), fingerprint(start.key, target.key), make))
        if consecutive and _is_usable(case, target):  # so that a bad file costs one row only
            before = target
    if not entries:
        raise InputError(Fault("", "targets", "no nomination is named", "Name some .scn files."))
    return Plan("batch", case, ("target", "start"), entries, notes)


def _varied(case: Case, start: _Day, target: _Day) -> Case:
    return vary(case, nomination={"target": target.nomination(), "start": start.nomination()})


def _is_usable(case: Case, day: _Day) -> bool:
    try:
        _varied(case, day, day)
    except InputError:
        return False
    return True


def _overrides(case: Case) -> list[str]:
    """A row must not seem to validate flows that the case replaces with its own."""
    fixed = recipe_of(case).own_flows
    ends = [node.id for node in case.network.nodes.values() if node.kind != "inner"]
    if fixed and all(key in fixed or node_spec(case, key).pressure for key in ends):
        cause = "the case sets the flow or pressure of every entry and exit, whatever is nominated"
        cure = f"Take the flows of {listing(fixed)} out of the case, and name a [nomination] start."
        raise InputError(Fault(case.file, "nodes", cause, cure))
    note = f"The case sets the flow at {listing(fixed)}, whatever a target nominates there."
    return [note] if fixed else []


def pairs_of(targets: object) -> list[Pair]:
    pairs: list[Pair] = []
    for target in targets if isinstance(targets, Iterable) and not _is_path(targets) else [targets]:
        if _is_path(target):
            pairs += [(None, file) for file in _files(os.fspath(target))]
        elif isinstance(target, tuple | list) and len(target) == 2 and all(map(_is_path, target)):
            pairs.append((target[0], target[1]))
        else:
            cure = "Name a .scn file, or a pair of them."
            raise InputError(Fault("", "targets", f"{target!r} is not a path", cure))
    return pairs


def _is_path(value: object) -> TypeGuard[PathLike]:
    return isinstance(value, str | os.PathLike)


def _files(name: str) -> Sequence[str | Source]:
    """What a name stands for, sorted. One that stands for nothing fails later, in its own row."""
    try:
        source = find(name)
        if source.suffix != ".zip":
            return [name]
        members = [member for member in source.members() if member.suffix == ".scn"]
        return sorted(members, key=lambda member: member.name) or [name]
    except InputError:
        pass
    for folder in ("", *filter(None, os.environ.get("GASOPT_DATA", "").split(os.pathsep))):
        path = os.path.join(folder, os.path.expanduser(name))
        pattern = os.path.join(glob.escape(path), "*") if name and os.path.isdir(path) else path
        found = glob.glob(pattern) if "\0" not in pattern else []
        if files := sorted(file for file in found if Path(file).suffix.lower() == ".scn"):
            return files
    return [name]
