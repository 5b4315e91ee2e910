"""A whole result in one `.npz` file: an index in JSON, and plain arrays. Nothing is pickled."""

from __future__ import annotations

import io
import json
import zipfile
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from gasopt._io.output.files import json_text
from gasopt._io.output.formats import check_stamp, reading, require, stamp
from gasopt._results.history import History, Profiles
from gasopt._results.run import RunData
from gasopt._results.tables import Records, Series, Table

Run = TypeVar("Run", bound=RunData)

_INDEX = "index.json"
_MOST_BYTES = 2**33
_TEXTS = ("command", "name", "status", "message")
_OTHERS = ("seconds", "verdict", "objective", "estimated_error")
_PROFILES = ("times", "cells", "pressure", "flow")


def archive_bytes(result: RunData) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:

        def put(array: np.ndarray) -> str:
            name, data = f"{len(archive.filelist)}.npy", io.BytesIO()
            np.save(data, array.astype(str) if array.dtype == object else array, allow_pickle=False)
            # Text shrinks a hundredfold, while digits would only cost time.
            method = zipfile.ZIP_STORED if array.dtype.kind == "f" else zipfile.ZIP_DEFLATED
            archive.writestr(zipfile.ZipInfo(name), data.getvalue(), method)
            return name

        def entry(table: Table) -> dict[str, object]:
            if isinstance(table, Records):
                return {"columns": {name: put(c) for name, c in table.columns.items()}}
            return {"times": put(table.times), "names": table.names, "values": put(table.values)}

        history = result._history
        index = {
            **stamp("result"),
            **{name: getattr(result, name) for name in (*_TEXTS, *_OTHERS, "notes")},
            "figures": result._figures,
            "schedule": result._schedule,
            "tables": {name: entry(table) for name, table in result._tables.items()},
            "pipes": history.pipes,
            "profiles": [{key: put(getattr(p, key)) for key in _PROFILES} for p in history.parts],
        }
        archive.writestr(zipfile.ZipInfo(_INDEX), json_text(index, None), zipfile.ZIP_DEFLATED)
    return content.getvalue()


def read_archive(path: Path, kind: type[Run]) -> Run:
    with reading("result", path), zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        require(sum(m.file_size for m in members) <= _MOST_BYTES, "it unpacks to over 8 GiB")
        methods = {member.compress_type for member in members}
        require(methods <= {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}, "unusual compression")
        index = json.loads(archive.read(_INDEX))
        check_stamp(index, "result", path)

        def get(name: str) -> np.ndarray:
            # Read whole, so that the checksum is compared.
            return np.lib.format.read_array(io.BytesIO(archive.read(name)), allow_pickle=False)

        def table(entry: dict[str, Any]) -> Table:
            if "columns" in entry:
                columns = {name: get(member) for name, member in entry["columns"].items()}
                require(len({len(c) for c in columns.values()}) <= 1, "columns differ in length")
                return Records(columns)
            times, names, values = get(entry["times"]), entry["names"], get(entry["values"])
            require(values.shape == (len(times), len(names)), "a table has the wrong shape")
            return Series(times, tuple(names), values)

        parts = [Profiles(*(get(part[key]) for key in _PROFILES)) for part in index["profiles"]]
        require(all(isinstance(index[name], str) for name in _TEXTS), "its status is not text")
        return kind(
            **{name: index[name] for name in (*_TEXTS, *_OTHERS)},
            notes=tuple(index["notes"]),
            _figures=dict(index["figures"]),
            _schedule=dict(index["schedule"]),
            _tables={name: table(entry) for name, entry in index["tables"].items()},
            _history=History(tuple(index["pipes"]), parts),
        )
