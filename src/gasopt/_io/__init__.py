"""Reading GasLib files, case files and CSV profiles into values."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gasopt._io.build import build_case, build_network, case_from_nomination, vary
    from gasopt._io.case import load_case
    from gasopt._io.network import read_network
    from gasopt._io.nomination import read_nomination

__all__ = [
    "build_case",
    "build_network",
    "case_from_nomination",
    "load_case",
    "read_network",
    "read_nomination",
    "vary",
]
_HOMES = {"load_case": "case", "read_network": "network", "read_nomination": "nomination"}


def __getattr__(name: str) -> Any:
    """Import a reader when it is first used: pydantic and lxml take time to load."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES.get(name, 'build')}"), name)
