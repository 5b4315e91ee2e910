"""How a run ended, and what it says of a nomination. Each member equals its plain string."""

from enum import StrEnum


class Status(StrEnum):
    """How a run ended. Only `OK` means that it did what was asked."""

    OK = "ok"
    NOT_REACHED = "not reached"
    TOLERANCE_NOT_MET = "tolerance not met"
    UNPHYSICAL = "unphysical"
    UNFINISHED = "unfinished"
    FAILED = "failed"
    UNDECIDED = "undecided"

    __repr__ = str.__repr__


class Verdict(StrEnum):
    """Whether a nomination can be served within every limit."""

    REACHED = "reached"
    NOT_REACHED = "not reached"
    UNDECIDED = "undecided"

    __repr__ = str.__repr__
