"""A digest of what a value holds, the same in every process and wherever its files lay."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType

import numpy as np

_LABELS = {"Case": ("name", "file", "notes"), "Nomination": ("name",), "Network": ("name",)}


def fingerprint(*values: object) -> str:
    return hashlib.sha256(repr(_content(values, ())).encode()).hexdigest()[:32]


def _content(value: object, within: tuple[FunctionType, ...]) -> object:
    if value is None or isinstance(value, str | bytes | int | float):
        return value
    if isinstance(value, np.ndarray | np.generic):
        return _content(value.tolist(), within)
    if isinstance(value, list | tuple):
        return [_content(item, within) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(repr(_content(item, within)) for item in value)
    if isinstance(value, Mapping):
        return _content(list(value.items()), within)
    if isinstance(value, ModuleType | type):
        return value.__name__
    if is_dataclass(value):
        kind = type(value).__name__
        names = [f.name for f in fields(value) if f.compare and f.name not in _LABELS.get(kind, ())]
        return kind, [_content(getattr(value, name), within) for name in names]
    return _behaviour(value, within)


def _behaviour(value: object, within: tuple[FunctionType, ...]) -> object:
    """A user's hook or term counts with its code and the values that the code names."""
    if isinstance(value, partial):
        return _content((value.func, value.args, value.keywords), within)
    if isinstance(value, MethodType):
        return _content((value.__func__, value.__self__), within)
    if isinstance(value, CodeType):
        return _content((value.co_code, value.co_consts, value.co_names), within)
    if not isinstance(value, FunctionType):
        import cloudpickle

        # Should an equal object pickle otherwise, rows are only run again.
        return hashlib.sha256(cloudpickle.dumps(value)).digest()
    if value in within:
        return value.__name__
    if within and value.__module__ != within[0].__module__:
        return _content(value.__code__, within)
    named = [value.__globals__.get(name) for name in _names(value.__code__)]
    closed = [cell.cell_contents for cell in value.__closure__ or ()]
    parts = value.__code__, value.__defaults__, value.__kwdefaults__, closed, named
    return _content(parts, (*within, value))


def _names(code: CodeType) -> list[str]:
    inner = (name for c in code.co_consts if isinstance(c, CodeType) for name in _names(c))
    return [*code.co_names, *inner]
