"""Validate day-to-day changes of GasLib-134, spread evenly over its years of nominations.

GASOPT_DATA=… python benchmarks/days.py [--count 100] [--jobs 2] [--out DIR]
"""

import argparse
import threading
from contextlib import contextmanager, suppress
from datetime import date, timedelta
from itertools import chain, pairwise
from pathlib import Path

import numpy as np
import psutil

import gasopt

GREEK = Path(__file__).resolve().parents[1] / "instances" / "greek.toml"
SEASONS = ("winter", "spring", "summer", "autumn")


def hourly_case():
    """State A is left open: the instance's own setpoints suit its first day and few others."""
    station = {"cs": {"head": None, "state": "active"}}
    station["controlValve_br65"] = {"pressure_drop": None, "state": "active"}
    return gasopt.vary(gasopt.load_case(GREEK), arcs=station, optimize={"control_step": "1 h"})


def changes(case, count):
    """Pairs of files of consecutive days."""
    folder = Path(case.recipe.tables["nomination"]["start"].file).parent
    files = pairwise(sorted(folder.glob("*.scn")))
    pairs = [(a, b) for a, b in files if day_of(b) - day_of(a) == timedelta(days=1)]
    if not 0 < count <= len(pairs):
        raise SystemExit(f"{folder} holds {len(pairs)} changes of consecutive days.")
    return [pairs[int((k + 0.5) * len(pairs) / count)] for k in range(count)]


def day_of(file):
    return date.fromisoformat(Path(file).stem)


@contextmanager
def watching_memory():
    """Fills a list with the resident MB of this process and of its largest child."""
    readings, over, process = [], threading.Event(), psutil.Process()

    def watch():
        while not over.wait(0.25):
            with suppress(psutil.NoSuchProcess):
                sizes = [child.memory_info().rss for child in process.children(recursive=True)]
                readings.append((process.memory_info().rss / 1e6, max(sizes, default=0) / 1e6))

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield readings
    finally:
        over.set()
        watcher.join()


def print_table(header, rows):
    for row in chain([header, ["---"] * len(header)], rows):
        print("| " + " | ".join(" ".join(str(cell).split()) for cell in row) + " |", flush=True)
    print()


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--time-limit", type=float, default=600.0, help="seconds for each change")
    parser.add_argument("--out", help="a folder for batch.csv; a later run resumes from it")
    options = vars(parser.parse_args(arguments))
    case = hourly_case()
    pairs = changes(case, options.pop("count"))
    result = gasopt.batch(case, pairs, tol=1e-2, **options)
    table = result.table
    table["day"] = [day_of(target) for target in table.target]
    table["season"] = [SEASONS[day.month % 12 // 3] for day in table.day]
    groups = [(season, table[table.season == season]) for season in SEASONS] + [("all", table)]
    verdicts = ("reached", "not reached", "undecided")
    print_table(
        ["Season", "Changes", *verdicts, "of these, crashed", "Median s", "Longest s"],
        [
            [
                name,
                len(rows),
                *(np.sum(rows.verdict == verdict) for verdict in verdicts),
                np.sum(rows.status == "crashed"),
                f"{rows.seconds.median():.1f}",
                f"{rows.seconds.max():.1f}",
            ]
            for name, rows in groups
            if len(rows)
        ],
    )
    print(f"{result.message} It took {result.seconds:.0f} s.\n")
    medians = table.groupby("verdict").seconds.median()
    print_table(["Verdict", "Median s"], medians.round(1).items())
    if len(blocked := table[table.verdict == "not reached"]):
        recycling = gasopt.vary(case, arcs={"cs": {"recycle": True}})
        theirs = [pair for pair in pairs if day_of(pair[1]) in set(blocked.day)]
        again = gasopt.batch(recycling, theirs, tol=1e-2, **options | {"out": None}).table
        rows = zip(blocked.day, blocked.message, again.verdict, again.message, strict=True)
        print_table(["Not reached", "Why", "With recycling", "Why"], rows)
    if len(rest := table[~table.status.isin(["ok", "not reached"])]):
        rows = rest[["day", "verdict", "status", "message"]].to_numpy()
        print_table(["Day", "Verdict", "Status", "Message"], rows)


if __name__ == "__main__":
    main()
