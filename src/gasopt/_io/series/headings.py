"""What the headings of a table say: which column is which, and in what unit."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

from gasopt import _units as units
from gasopt._errors import BadValue

_TIME_WORDS = {
    *("time", "times", "timestamp", "datetime", "date", "clock", "elapsed", "period", "interval"),
    *("hour", "hours", "minute", "minutes", "second", "seconds"),
    *("zeit", "uhrzeit", "datum", "zeitstempel", "stunde", "zeitraum"),
}
_BRACKETS = re.compile(r"(.*?)\s*[\[(]([^\[\]()]*)[\])]")


def folded(name: str) -> str:
    """A column's name without letter case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", name)).casefold()


def stem(name: str) -> str:
    """The name without its unit in brackets."""
    match = _BRACKETS.fullmatch(name[:200])
    return match[1] if match else name


def is_unit(name: str, kinds: Iterable[str]) -> bool:
    for kind in kinds:
        try:
            units.unit(name, kind)
        except BadValue:
            continue
        return True
    return False


def names_a_unit(name: str) -> bool:
    return is_unit(name, units.UNITS)


def unit_in(name: str, kind: str) -> str | None:
    """The unit in a heading such as "time [h]", "flow / kg/s", "time_s", "TimeH" or "hours"."""
    name = name[:200]
    if match := _BRACKETS.fullmatch(name):
        return match[2].strip() if is_unit(match[2], [kind]) else None
    starts = [0, *(gap.end() for gap in re.finditer(r"[\s_/,-]+|(?<=[a-z])(?=[A-Z])", name))]
    for ending in (name[start:] for start in starts):
        ending = ending.lower() if kind == "time" else ending
        if len(ending) == 1 and kind != "time":  # "exit_W" lies in the west
            continue
        for spelt in (ending, ending.replace("_", "/")):
            if is_unit(spelt, [kind]):
                return spelt
    glued = re.fullmatch(r"time(\w+)", folded(name))
    return glued[1] if glued and kind == "time" and is_unit(glued[1], [kind]) else None


def foreign_unit_in(name: str, strict: bool) -> str | None:
    """A unit in brackets, of whatever kind. If `strict`, all that is in square brackets."""
    match = _BRACKETS.fullmatch(name[:200])
    return (
        match[2] if match and (names_a_unit(match[2]) or (strict and name.endswith("]"))) else None
    )


def is_time(name: str) -> bool:
    """Whether it begins with a word for time. "T1" is a node, and so is "T 1"."""
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200]).casefold())
    if words[:1] == ["t"]:
        return len(words) == 1 or unit_in(name, "time") is not None
    return bool(words) and words[0] in _TIME_WORDS
