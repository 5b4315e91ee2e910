"""The quantities of each kind of node and arc, declared once for XML, code and the docs."""

from __future__ import annotations

from dataclasses import dataclass

from gasopt._io.ranges import ANY, NOT_NEGATIVE, POSITIVE, Range


@dataclass(frozen=True)
class Attribute:
    """A quantity by its GasLib name. `kind` is one of `units.UNITS`, or None for a number."""

    xml: str
    kind: str | None
    allowed: Range = ANY
    required: bool = False


_PRESSURES = {
    "pressure_min": Attribute("pressureMin", "pressure", NOT_NEGATIVE),
    "pressure_max": Attribute("pressureMax", "pressure", POSITIVE),
}
_FLOWS = {"flow_min": Attribute("flowMin", "flow"), "flow_max": Attribute("flowMax", "flow")}
_NODE = {"height": Attribute("height", "length"), **_PRESSURES}
_DIFFERENTIAL_MAX = {
    "differential_max": Attribute("pressureDifferentialMax", "pressure difference", NOT_NEGATIVE)
}
GAS = {
    "temperature": Attribute("gasTemperature", "temperature", POSITIVE),
    "norm_density": Attribute("normDensity", "density", POSITIVE),
    "molar_mass": Attribute("molarMass", "molar mass", POSITIVE),
    "critical_pressure": Attribute("pseudocriticalPressure", "pressure", POSITIVE),
    "critical_temperature": Attribute("pseudocriticalTemperature", "temperature", POSITIVE),
    "calorific_value": Attribute("calorificValue", "calorific value", NOT_NEGATIVE),
}


def _loss(prefix: str, suffix: str) -> dict[str, Attribute]:
    return {
        f"{prefix}loss": Attribute(f"pressureLoss{suffix}", "pressure difference", NOT_NEGATIVE),
        f"{prefix}drag": Attribute(f"dragFactor{suffix}", None, NOT_NEGATIVE),
        f"{prefix}diameter": Attribute(f"diameter{suffix}", "length", POSITIVE),
    }


_REGULATOR = {
    **_FLOWS,
    "inlet_pressure_min": Attribute("pressureInMin", "pressure", NOT_NEGATIVE),
    "outlet_pressure_max": Attribute("pressureOutMax", "pressure", POSITIVE),
    **_loss("inlet_", "In"),
    **_loss("outlet_", "Out"),
}

NODES = {"entry": _NODE | _FLOWS | GAS, "exit": _NODE | _FLOWS, "inner": _NODE}
ARCS = {
    "pipe": {
        "length": Attribute("length", "length", POSITIVE, required=True),
        "diameter": Attribute("diameter", "length", POSITIVE, required=True),
        "roughness": Attribute("roughness", "length", NOT_NEGATIVE, required=True),
        "pressure_max": _PRESSURES["pressure_max"],
        **_FLOWS,
    },
    "short pipe": _FLOWS,
    "check valve": _FLOWS,
    "resistor": _loss("", "") | _FLOWS,
    "valve": _DIFFERENTIAL_MAX | _FLOWS,
    "control valve": {
        "differential_min": Attribute("pressureDifferentialMin", "pressure difference"),
        **_DIFFERENTIAL_MAX,
        "pressure_set": Attribute("pressureSet", "pressure", POSITIVE),
        **_REGULATOR,
    },
    "compressor station": _REGULATOR,
}
ATTRIBUTES = NODES | ARCS
