"""The folder of a stationary result: the files of a transient one, with a single row at time 0."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from gasopt._io.output.files import PathLike, csv_text
from gasopt._io.output.folder import write_result_folder


def save_steady(result: Any, folder: PathLike) -> Path:
    files = {"schedule.toml": result.fragment} if result.fragment else {}
    for name in ("nodes", "arcs", "stations"):
        if len(table := getattr(result, name).reset_index()):
            files[f"{name}.csv"] = csv_text(list(table), map(_cells, table.to_numpy()))
    if len(nodes := result.nodes):
        ends = nodes[(nodes["kind"] != "inner") | (nodes["injection_m3_per_s"] != 0)]
        for name, row in (
            ("pressure", nodes["pressure_bar"]),
            ("flow", ends["injection_m3_per_s"]),
        ):
            files[f"{name}.csv"] = csv_text(["time_s", *row.index], [[0, *row]])
    return write_result_folder(folder, result.summary(), files)


def _cells(row: Any) -> list[Any]:
    """The speeds of a station's machines share one cell."""
    return [
        "; ".join(f"{key}: {value}" for key, value in cell.items())
        if isinstance(cell, dict)
        else cell
        for cell in row
    ]
