"""The gas of a case: the entries' data, mixed, under whatever `[gas]` says."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from gasopt._errors import listing
from gasopt._io.elements import GAS
from gasopt._io.faults import Faults
from gasopt._network.gas import Gas
from gasopt._network.network import Network, Pipe
from gasopt._network.nomination import Nominated, Nomination

_MOLAR_VOLUME = 22.414  # m³/kmol of an ideal gas at 0 °C and 1 atm
NATURAL_GAS = Gas(288.15, 0.8, 17.9, 46.0, 195.0, calorific_value=41.0)


def case_gas(
    given: dict[str, Any], network: Network | None, start: Nomination | None, faults: Faults
) -> Gas:
    if network is None:  # a stand-in, so that flows can still be checked
        return replace(NATURAL_GAS, **given)
    gas = replace(_mixture(network, start) or _assumed(given, faults), **given)
    _check(gas, faults)
    smooth = [a.id for a in network.arcs.values() if isinstance(a, Pipe) and a.roughness == 0]
    if smooth and gas.friction == "nikuradse":
        cause = f"Nikuradse's law gives no friction at the zero roughness of {listing(smooth)}"
        faults.add("gas.friction", cause, 'Give the pipes a roughness, or choose "colebrook".')
    return gas


def _mixture(network: Network, start: Nomination | None) -> Gas | None:
    gases, weights = [], []
    for node in network.nodes.values():
        if node.gas is not None:
            nominated = start.nodes.get(node.id) if start else None
            gases.append(Gas(**vars(node.gas) | dict(nominated.gas if nominated else {})))
            weights.append(_inflow(nominated, gases[-1]) if nominated else 0.0)
    if not gases:
        return None
    if not any(weights):
        weights = [1.0] * len(gases)
    mixed = {}
    for key in GAS:
        parts = [(getattr(g, key), w) for g, w in zip(gases, weights, strict=True) if w > 0]
        if len({value for value, _ in parts}) == 1:
            mixed[key] = parts[0][0]
        elif all(value is not None for value, _ in parts):
            mixed[key] = math.fsum(value * weight for value, weight in parts) / math.fsum(weights)
    return Gas(**mixed)


def _inflow(nominated: Nominated, gas: Gas) -> float:
    per_volume = {None: 1.0, "mass": gas.norm_density, "energy": gas.calorific_value}
    return max(nominated.flow, 0.0) / (per_volume[nominated.basis] or 1.0)


def _assumed(given: Mapping[str, float], faults: Faults) -> Gas:
    """Natural gas, but with density and molar mass in step when only one is given."""
    gas = NATURAL_GAS
    if "molar_mass" in given:
        gas = replace(gas, norm_density=given["molar_mass"] / _MOLAR_VOLUME, calorific_value=None)
    elif "norm_density" in given:
        gas = replace(gas, molar_mass=given["norm_density"] * _MOLAR_VOLUME, calorific_value=None)
    unit_names = ("K", "kg/m3", "kg/kmol", "bar", "K", "MJ/m3")
    assumed = [
        f"{key} {getattr(gas, key):.4g} {unit}"
        for key, unit in zip(GAS, unit_names, strict=True)
        if key not in given and getattr(gas, key)
    ]
    if assumed:
        faults.note(f"No entry has gas data, so these were assumed: {', '.join(assumed)}.")
    return gas


def _check(gas: Gas, faults: Faults) -> None:
    if isinstance(gas.z, str) and gas.temperature < gas.critical_temperature:
        cause = (
            f"The gas is at {gas.temperature:g} K, below its critical temperature of "
            f"{gas.critical_temperature:g} K, where the {gas.z} formula does not hold"
        )
        faults.add("gas", cause, "Check both temperatures and their units, or give z as a number.")
    ideal = gas.molar_mass / _MOLAR_VOLUME
    if not 0.85 < gas.norm_density / ideal < 1.15:
        faults.note(
            f"The norm density of {gas.norm_density:.4g} kg/m3 does not fit the molar mass, which "
            f"suggests {ideal:.4g} kg/m3. Mass flows use the former: set both under [gas]."
        )
    if isinstance(gas.z, str) and gas.molar_mass < 8 and gas.critical_temperature > 150:
        faults.note(
            "The molar mass is that of a gas rich in hydrogen, but z uses the critical point of "
            "natural gas. Set z, or critical_pressure and critical_temperature, under [gas]."
        )
