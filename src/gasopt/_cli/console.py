"""The process's standard streams: any encoding, and standard output for the answer alone."""

from __future__ import annotations

import codecs
import io
import os
import sys
from typing import TextIO

_PLAIN = {"³": "3", "²": "2", "×": "x", "−": "-", "–": "-", "≤": "<=", "≥": ">=", "…": "..."}
_PLAIN |= {"Δ": "d", "°": "deg", "→": "->", "η": "eta", "κ": "kappa"}


def prepare_console() -> None:
    """What the console cannot show is spelt in ASCII."""
    codecs.register_error("gasopt", _spelt_plainly)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="gasopt")


def _spelt_plainly(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    letters = error.object[error.start : error.end]
    return "".join(_PLAIN.get(letter) or ascii(letter)[1:-1] for letter in letters), error.end


def reserve_stdout() -> TextIO:
    """From now on only the stream returned reaches standard output.

    Solvers print from C and from other processes, so it takes more than replacing sys.stdout.
    """
    try:
        sys.stdout.flush()
        reserved = os.dup(sys.stdout.fileno())
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    except (AttributeError, OSError, ValueError):  # closed, or not backed by a file
        return sys.stdout
    return open(reserved, "w", encoding=sys.stdout.encoding, errors="gasopt")
