"""Units, converted once to bar, standard m³/s, seconds, metres, kelvin, kJ/kg and kW."""

from __future__ import annotations

import math
import re
import unicodedata
from dataclasses import dataclass
from datetime import timedelta
from functools import lru_cache
from numbers import Real
from typing import Literal, Protocol

from gasopt._errors import BadValue, Fault, InputError, listing, quoted

ATMOSPHERE = 1.01325  # bar
MAGNITUDE = 1e30  # the largest number taken, which keeps squares and products of the input finite
_PSI = 0.06894757293168361  # bar
# Our cubic metres are counted at 0 °C, Sm3 at 15 °C and cubic feet at 60 °F; all at 1 atm.
_SM3 = 273.15 / 288.15
_MMSCFD = 1e6 * 0.3048**3 * 273.15 / (273.15 + 28 / 1.8) / 86400

Duration = float | str | timedelta  # seconds, or such as "2 h"


class FlowBasis(Protocol):
    """What turns a flow of mass or energy into standard m³/s. A `Gas` has both."""

    @property
    def norm_density(self) -> float: ...
    @property
    def calorific_value(self) -> float | None: ...


@dataclass(frozen=True)
class Unit:
    """value × factor + offset. Mass (kg/s) and energy (MW) flows also need the gas."""

    factor: float
    offset: float = 0.0
    basis: Literal["mass", "energy"] | None = None

    def convert(self, value: float, gas: FlowBasis | None = None) -> float:
        value = value * self.factor + self.offset
        if self.basis is None:
            return value
        if gas is None:
            raise BadValue(f"A flow of {self.basis} cannot be used here", "Give it in m3/s.")
        if self.basis == "mass":
            return value / gas.norm_density
        if not gas.calorific_value:
            cure = 'Set calorific_value under [gas], as in "41 MJ/m3", or give the flow in m3/s.'
            raise BadValue("A flow of energy needs the calorific value of the gas", cure)
        return value / gas.calorific_value


def _scaled(
    factors: dict[str, float], basis: Literal["mass", "energy"] | None = None
) -> dict[str, Unit]:
    return {name: Unit(factor, basis=basis) for name, factor in factors.items()}


_DIFFERENCE = {"bar": 1, "mbar": 1e-3, "Pa": 1e-5, "hPa": 1e-3, "kPa": 1e-2, "MPa": 10, "psi": _PSI}
_VOLUME_FLOW = {
    "m3/s": 1,
    "m3/h": 1 / 3600,
    "1000m3/h": 1 / 3.6,
    "m3/d": 1 / 86400,
    "1000m3/d": 1 / 86.4,
}
_MILLIONS = {"mcm/d": 1 / 0.0864, "mcm/h": 1 / 0.0036}
_AT_15_DEGREES = {name.replace("m3", "Sm3"): _SM3 * size for name, size in _VOLUME_FLOW.items()}
_AT_15_DEGREES["MSm3/d"] = _SM3 * _MILLIONS["mcm/d"]
_ENERGY = {"kWh": 3.6, "MWh": 3.6e3, "GWh": 3.6e6, "MJ": 1, "GJ": 1e3, "TJ": 1e6}
_MASS_FLOW = {"kg/s": 1, "kg/h": 1 / 3600, "t/h": 1 / 3.6, "t/d": 1 / 86.4}
_ENERGY_FLOW = {
    "MW": 1,
    "mW": 1e-9,
    "W": 1e-6,
    "kW": 1e-3,
    "GW": 1e3,
    "kWh/h": 1e-3,
    "MWh/h": 1,
    "kWh/d": 1e-3 / 24,
    "MWh/d": 1 / 24,
    "GWh/h": 1e3,
    "GWh/d": 1e3 / 24,
    "MJ/h": 1 / 3600,
    "GJ/h": 1 / 3.6,
    "GJ/d": 1 / 86.4,
    "TJ/d": 1e3 / 86.4,
}

# The first unit of each kind is the one that messages show.
UNITS: dict[str, dict[str, Unit]] = {
    "time": _scaled({"h": 3600, "s": 1, "min": 60, "d": 86400}),
    "length": _scaled(
        {"m": 1, "mm": 1e-3, "cm": 1e-2, "km": 1e3, "um": 1e-6}
        | {"in": 0.0254, "ft": 0.3048, "mi": 1609.344}
    ),
    "pressure": _scaled(_DIFFERENCE | {"bara": 1, "mbara": 1e-3, "psia": _PSI, "atm": ATMOSPHERE})
    | {f"{name}g": Unit(factor, ATMOSPHERE) for name, factor in _DIFFERENCE.items()},
    "pressure difference": _scaled(_DIFFERENCE),
    "flow": _scaled(_VOLUME_FLOW | _MILLIONS | _AT_15_DEGREES | {"MMSCFD": _MMSCFD})
    | _scaled(_MASS_FLOW, "mass")
    | _scaled(_ENERGY_FLOW, "energy"),
    "gas amount": _scaled(_ENERGY, "energy")
    | _scaled({"m3": 1, "1000m3": 1e3, "mcm": 1e6, "Sm3": _SM3, "1000Sm3": 1e3 * _SM3})
    | _scaled({"kg": 1, "t": 1e3}, "mass"),
    "actual flow": _scaled(_VOLUME_FLOW),
    "head": _scaled({"kJ/kg": 1, "J/kg": 1e-3, "MJ/kg": 1e3}),
    "temperature": {"K": Unit(1), "degC": Unit(1, 273.15), "degF": Unit(1 / 1.8, 459.67 / 1.8)},
    "density": _scaled({"kg/m3": 1}),
    "molar mass": _scaled({"kg/kmol": 1, "g/mol": 1, "kg/mol": 1e3}),
    "viscosity": _scaled({"Pa s": 1, "mPa s": 1e-3, "uPa s": 1e-6, "cP": 1e-3}),
    "calorific value": _scaled(
        {"MJ/m3": 1, "kJ/m3": 1e-3, "kWh/m3": 3.6, "MJ/Sm3": 1 / _SM3, "kWh/Sm3": 3.6 / _SM3}
    ),
    "power": _scaled({"kW": 1, "mW": 1e-6, "W": 1e-3, "MW": 1e3}),
    "speed": _scaled({"/min": 1, "rpm": 1, "/s": 60}),
    "torque": _scaled({"kNm": 1, "Nm": 1e-3}),
    "volume": _scaled({"m3": 1, "mm3": 1e-9, "cm3": 1e-6, "km3": 1e9}),
    "area": _scaled({"m2": 1, "mm2": 1e-6, "cm2": 1e-4, "km2": 1e6}),
    "velocity": _scaled({"m/s": 1}),
    "heat transfer": _scaled({"W/m2/K": 1}),
    "fuel rate": _scaled({"MJ/kWh": 1}),
}

_SPELLINGS = (  # GasLib's, and what people type
    (r"_?per_", "/"),
    (r"_cube", "3"),
    (r"_square", "2"),
    (r"[\s^*·()]", ""),
    (r"μ", "u"),
    (r"^(°|deg)?C$|^[Cc]elsius$", "degC"),
    (r"^(°|deg)?F$|^[Ff]ahrenheit$", "degF"),
    (r"^[Kk]elvin$", "K"),
    (r"(?i)\b(hours?|hrs?)$", "h"),
    (r"(?i)\b(minutes?|mins)$", "min"),
    (r"(?i)\b(seconds?|secs?)$", "s"),
    (r"(?i)\bdays?$", "d"),
    (r"(?i)^(meters?|metres?)$", "m"),
    (r"^1/", "/"),
    (r"(?i)nm3|m3n(?=/|$)", "m3"),
    (r"(?i)(?<=bar)(ü|gauge)$", "g"),
    (r"(?i)(?<=bar)abs$", "a"),
    (r"^km3/", "1000m3/"),
    (r"^(M|[Mm]io\.?|[Mm]illion|1e6)m3(?=/|$)", "mcm"),
    (r"(?i)^mscm/?d$", "MSm3/d"),
    (r"(?i)^mcmd$", "mcm/d"),
    (r"(?i)^scm(?=/|$)", "Sm3"),
)
_NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_PLAIN = re.compile(_NUMBER)
_SHORT = re.compile(r"-?[0-9]{1,20}(?:\.[0-9]{0,20})?")  # the usual one, of a safe size
_QUANTITY = re.compile(rf"({_NUMBER}|[+-]?(?i:nan|inf(?:inity)?)\b)(\s*)(.*)", re.DOTALL)


@lru_cache(maxsize=512)
@lru_cache(maxsize=256)
def unit(name: str, kind: str) -> Unit:
    """The unit of that name, which has to measure `kind`."""
    spelt = unicodedata.normalize("NFKC", name[:60])
    for pattern, replacement in _SPELLINGS:
        spelt = re.sub(pattern, replacement, spelt)
    known = {key.replace(" ", ""): value for key, value in UNITS[kind].items()}
    if spelt in known:
        return known[spelt]
    # Letter case is free, but for a leading m or M, where it tells milli from mega.
    alike = [key for key in known if key.lower() == spelt.lower()]
    if len(alike) == 1:
        key = alike[0]
        prefixed = key[0] in "mM" and (key[1:] in known or key[1:].startswith(("W", "J")))
        if key[0] == spelt[0] or not prefixed:
            return known[key]
    # No unit is suggested by its spelling: mbar is close to mbarg, and kW to kWh.
    cure = f"Convert the value to one of: {', '.join(UNITS[kind])}."
    if any(spelt in others for others in UNITS.values()):
        raise BadValue(f"{quoted(name)} is not a unit of {kind}", cure)
    raise BadValue(f"The unit {quoted(name)} is unknown", cure)


def choices(kind: str) -> str:
    """The first units of a kind, for a cure that leaves the choice to the user."""
    return listing(UNITS[kind], 8)


def number(value: object) -> float:
    """A finite number, from a number or its text."""
    if isinstance(value, str) and _SHORT.fullmatch(value):
        return float(value) + 0.0
    text = value.strip().replace("−", "-") if isinstance(value, str) else None
    if text is not None and not _PLAIN.fullmatch(text):
        cure = "Use a decimal point, and no thousands separator." if "," in text else ""
        raise BadValue(f"{quoted(value)} is not a finite number", cure or "Write one, as in 1.5.")
    if text is None and (isinstance(value, bool) or not hasattr(value, "__float__")):
        raise BadValue(f"{quoted(value)} is not a number", "Write one, as in 1.5.")
    try:
        result = float(text or value)  # type: ignore[arg-type]
    except (OverflowError, TypeError, ValueError):
        raise BadValue("This is not a number of a usable size", "Write one, as in 1.5.") from None
    if math.isnan(result):
        raise BadValue("NaN is not a finite number", "Write one, as in 1.5.")
    if abs(result) > MAGNITUDE:
        raise BadValue(f"{quoted(value)} is too large", f"Stay below {MAGNITUDE:g}.")
    return result if abs(result) >= 1 / MAGNITUDE else 0.0


def split(value: object, kind: str) -> tuple[float, Unit]:
    """The number and the unit of a text such as "54 bar"."""
    if kind == "time" and isinstance(value, timedelta):
        return value.total_seconds(), UNITS[kind]["s"]
    usual = next(iter(UNITS[kind]))
    match = _QUANTITY.fullmatch(value.strip().replace("−", "-")) if isinstance(value, str) else None
    if match is None and not isinstance(value, str | list | tuple | dict | bool):
        cure = f'Write "{number(value):g} UNIT", with the unit that it is in: {choices(kind)}.'
        raise BadValue(f"{quoted(value)} has no unit", cure)
    if match is None:
        raise BadValue(f"{quoted(value)} is not a {kind}", f'Write it as in "1.5 {usual}".')
    amount, gap, name = match.groups()
    if not name:
        raise BadValue(
            f"{quoted(value)} has no unit", f"Add the one that it is in: {choices(kind)}."
        )
    if re.match(r"[,.'_][0-9]|[0-9]{3}\b", name):
        cure = "Use a decimal point, and no thousands separator."
        raise BadValue(f"The number in {quoted(value)} is ambiguous", cure)
    if not gap and amount.endswith("1000") and name.startswith("m") and kind.endswith("flow"):
        cure = 'Put a space between number and unit: "5 1000m3/h" or "51000 m3/h".'
        raise BadValue(f"{quoted(value)} is ambiguous", cure)
    return number(amount), unit(name, kind)


def quantity(value: object, kind: str, gas: FlowBasis | None = None) -> float:
    """A text such as "54 barg" in gasopt's own unit of that kind."""
    amount, its_unit = split(value, kind)
    return its_unit.convert(amount, gas)


def seconds_of(name: str, value: object) -> float:
    """The option `name`: a time such as "2 h", or seconds. It may be zero or infinite."""
    try:
        seconds = quantity(value, "time") if isinstance(value, str | timedelta) else value
    except BadValue as error:
        raise InputError(Fault("", name, error.cause, error.cure)) from None
    if not (isinstance(seconds, Real) and float(seconds) >= 0):
        raise InputError(Fault("", name, f"it is {value!r}", 'Give a time such as "2 h".'))
    return float(seconds)


def durations(**options: Duration | None) -> list[float | None]:
    """Each option in seconds. Numbers pass as they are, for the caller's own checks."""
    return [
        seconds_of(name, value) if isinstance(value, str | timedelta) else value
        for name, value in options.items()
    ]
