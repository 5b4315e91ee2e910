"""Tables as rows of cells, and as CSV."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from gasopt._io.output.files import csv_text
from gasopt._results.tables import Records, Series, Table

if TYPE_CHECKING:
    import pandas

Rows = list[Sequence[object]]  # the header first


def table_rows(table: Table | Rows) -> Rows:
    if isinstance(table, Records):
        return [list(table.columns), *table.rows()]
    if isinstance(table, Series):
        numbers = np.column_stack([table.times, table.values + 0.0])
        return [["time_s", *table.names], *numbers.tolist()]
    return table


def frame_rows(frame: pandas.DataFrame) -> Rows:
    """With its index in the first columns."""
    table = frame.reset_index(allow_duplicates=True)
    return [list(table.columns), *table.to_numpy(dtype=object, na_value=None).tolist()]


def table_csv(table: Table | Rows) -> str:
    header, *rows = table_rows(table)
    if not isinstance(table, Series):
        return csv_text(header, rows)
    # One format for a whole row is many times quicker than cell by cell.
    pattern = "%.15g" + ",%.12g" * len(table.names) + "\n"
    return csv_text(header) + "".join(pattern % tuple(row) for row in rows).replace("nan", "")
