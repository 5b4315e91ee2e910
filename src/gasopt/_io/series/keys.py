"""The keys that say where a table of values over time is, and how it is read."""

from gasopt._io.series.workbook import TableFile
from gasopt._io.tables import Key, Table
from gasopt._io.value_types import DateTime, Flag, Ids, Nested, Text, Word, Zone


class SeriesTable(Table):
    """Times down one column, and values in the others. It takes one of `file` and `data`."""

    file = Key(Nested("path", TableFile), "A CSV file or an Excel workbook (`.xlsx`).")
    csv = Key(Nested("path", TableFile), "Another name for `file`.")
    data = Key(
        Nested("list", list),
        "Rows of a time and values, with or without a first row of names. In Python also a pandas "
        "Series or DataFrame.",
    )
    sheet = Key(Text(), "The workbook's sheet. Required if several hold a table.")
    unit = Key(Text(), "The unit of the values. Required unless the table gives it.")
    interpolation = Key(
        Word("linear", "step"),
        "Whether values are joined by lines, or each [holds until the next row](#steps). "
        "Default: steps for intervals and for amounts such as kWh, else lines.",
    )
    time_column = Key(Text(), "The column with the times. Default: found by name, else the first.")
    time_unit = Key(Text(), "The unit of the times. Required unless the table gives it, or dates.")
    time_zone = Key(Zone(), "The zone of its times. Default: that in the heading, else the case's.")
    start = Key(
        DateTime(),
        "The moment that is time 0, in a table with dates or clock times. "
        "Default: `start_time`, else its first row.",
    )
    decimal = Key(
        Word(".", ","), "The decimal mark, for a file that leaves it open, as with 1.234."
    )
    day_first = Key(Flag(), "Whether 01/02/2024 is in February, for a file that leaves it open.")


class ColumnTable(SeriesTable):
    """One quantity over time takes these keys, and:"""

    column = Key(Text(), "The column's name. Required if there are several besides the time.")


class FlowsTable(SeriesTable):
    """One wide table gives the flows of many nodes. Each column is named after an exit, whose
    withdrawal it is, or after an entry, whose injection it is. They replace the flows of
    `[nomination]`, and `[nodes]` overrides them. Write `[[flows]]` for each of several tables. It
    takes the keys of [any table](#tables-of-values-over-time), and:
    """

    ignore = Key(Ids(), "Columns of numbers that are no node's flow. Totals need not be named.")
