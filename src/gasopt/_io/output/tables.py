"""Tables as CSV."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from gasopt._io.output.files import csv_text
from gasopt._results.tables import Records, Table

if TYPE_CHECKING:
    import pandas


def table_csv(table: Table) -> str:
    if isinstance(table, Records):
        return csv_text(list(table.columns), table.rows())
    # One format for a whole row is many times quicker than cell by cell.
    pattern = "%.15g" + ",%.12g" * len(table.names) + "\n"
    rows = np.column_stack([table.times, table.values + 0.0]).tolist()
    body = "".join(pattern % tuple(row) for row in rows)
    return csv_text(["time_s", *table.names]) + body.replace("nan", "")


def frame_csv(frame: pandas.DataFrame) -> str:
    """With its index in the first columns."""
    table = frame.reset_index(allow_duplicates=True)
    return csv_text(list(table.columns), table.to_numpy(dtype=object, na_value=None))
