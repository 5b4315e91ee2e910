"""The gas of a case: the entries' data, mixed, under whatever `[gas]` says."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from gasopt._errors import listing
from gasopt._io.elements import GAS
from gasopt._io.faults import Faults
from gasopt._network.case import Case
from gasopt._network.gas import Gas
from gasopt._network.network import Network, Pipe
from gasopt._network.nomination import Nominated, Nomination
from gasopt._network.scale import scale_of
from gasopt._units import ATMOSPHERE

MOLAR_VOLUME = 22.414  # m³/kmol of an ideal gas at 0 °C and 1 atm
_NEEDED = GAS.keys() - {"calorific_value"}
_ALIKE = 0.005  # calorific values that differ by a smaller share need no note
_LIGHT = 15.0  # kg/kmol; a gas that is lighter than methane holds hydrogen
_HIGHEST_PRESSURE = 150.0  # bar, up to which the laws for z are meant
_Z_NOTED, _Z_REFUSED = 0.03, 0.25  # the usual laws differ by less than the first for natural gas
NATURAL_GAS = Gas(288.15, 0.8, 17.9, 46.0, 195.0, calorific_value=41.0)


def case_gas(
    given: dict[str, Any], network: Network | None, start: Nomination | None, faults: Faults
) -> Gas:
    if network is None:  # a stand-in, so that flows can still be checked
        return replace(NATURAL_GAS, **given)
    data = mixture(network, start) | given
    gas = Gas(**data) if data.keys() >= _NEEDED else replace(_assumed(data, faults), **data)
    _check(gas, faults)
    smooth = [a.id for a in network.arcs.values() if isinstance(a, Pipe) and a.roughness == 0]
    if smooth and str(gas.friction).startswith("nikuradse"):
        cause = f"Nikuradse's law gives no friction at the zero roughness of {listing(smooth)}"
        faults.add("gas.friction", cause, 'Give the pipes a roughness, or choose "colebrook".')
    return gas


def calorific_note(network: Network, start: Nomination | None) -> str:
    """What has to be said once a flow of energy is converted, if the entries' gases differ."""
    own = list(filter(None, (e.get("calorific_value") for e in _entries(network, start).values())))
    if not own or max(own) <= (1 + _ALIKE) * min(own):
        return ""
    return (
        f"The entries' calorific values range from {min(own):.4g} to {max(own):.4g} MJ/m3. A "
        ".scn's power at an entry is converted with its own value, and every other flow of "
        "energy with that of the mixture, which fills the network."
    )


def mixture(network: Network, nomination: Nomination | None) -> dict[str, float]:
    """The data that all entries have, averaged by nominated inflow, or else equally."""
    entries, nodes = _entries(network, nomination), nomination.nodes if nomination else {}
    inflows = {key: _inflow(nodes[key], data) for key, data in entries.items() if key in nodes}
    weights = {key: flow for key, flow in inflows.items() if flow > 0} or dict.fromkeys(
        entries, 1.0
    )
    mixed = {}
    for name in GAS:
        parts = [(entries[key][name], w) for key, w in weights.items() if name in entries[key]]
        if parts and len(parts) == len(weights):
            mean = math.fsum(value * w for value, w in parts) / math.fsum(weights.values())
            mixed[name] = parts[0][0] if len({value for value, _ in parts}) == 1 else mean
    return mixed


def nominated_gases(network: Network, nomination: Nomination, gas: Gas) -> dict[str, Gas]:
    """The case's gas with the calorific value at each node: an entry's own, else the mixture's.

    So a nomination that balances in energy balances in volume too.
    """
    entries, mixed = _entries(network, nomination), mixture(network, nomination)
    name = "calorific_value"
    return {
        key: replace(gas, calorific_value=value)
        for key, node in nomination.nodes.items()
        if node.basis == "energy" and (value := entries.get(key, {}).get(name) or mixed.get(name))
    }


def _entries(network: Network, nomination: Nomination | None) -> dict[str, dict[str, float]]:
    """The gas data of each entry that has any: the nomination's over the network's."""
    found = {}
    for key in network.ids("entry"):
        own, nominated = network.nodes[key].gas, nomination.nodes.get(key) if nomination else None
        data = {name: value for name in GAS if (value := getattr(own, name, None)) is not None}
        if data := data | dict(nominated.gas if nominated else {}):
            found[key] = data
    return found


def _inflow(nominated: Nominated, data: Mapping[str, float]) -> float:
    divisor = {None: "", "mass": "norm_density", "energy": "calorific_value"}[nominated.basis]
    return nominated.flow / (data.get(divisor) or 1.0)


def _assumed(given: Mapping[str, float], faults: Faults) -> Gas:
    """Natural gas, but with density and molar mass in step when only one is given."""
    gas = NATURAL_GAS
    if "molar_mass" in given:
        gas = replace(gas, norm_density=given["molar_mass"] / MOLAR_VOLUME, calorific_value=None)
    elif "norm_density" in given:
        gas = replace(gas, molar_mass=given["norm_density"] * MOLAR_VOLUME, calorific_value=None)
    if given.get("z") == "virial":
        gas = _as_blend(replace(gas, molar_mass=given.get("molar_mass", gas.molar_mass)))
    unit_names = ("K", "kg/m3", "kg/kmol", "bar", "K", "MJ/m3")
    assumed = [
        f"{key} {getattr(gas, key):.4g} {unit}"
        for key, unit in zip(GAS, unit_names, strict=True)
        if key not in given and getattr(gas, key)
    ]
    if assumed:
        faults.note(f"No entry has gas data, so these were assumed: {', '.join(assumed)}.")
    return gas


def _as_blend(gas: Gas) -> Gas:
    """The critical data of natural gas with as much hydrogen as makes it this light."""
    heavy = NATURAL_GAS
    share = max((heavy.molar_mass - gas.molar_mass) / (heavy.molar_mass - 2.016), 0.0)
    return replace(
        gas,
        critical_pressure=(1 - share) * heavy.critical_pressure + share * 13.0,
        critical_temperature=(1 - share) * heavy.critical_temperature + share * 33.2,
    )


def check_compressibility(case: Case, faults: Faults) -> None:
    """Compare z with the virial law, at the highest pressure of the case and within its fit."""
    gas, highest = case.gas, scale_of(case).pressure + ATMOSPHERE
    light = gas.molar_mass < _LIGHT
    if not light and not isinstance(gas.z, str):  # a constant for natural gas is a model choice
        return
    if isinstance(gas.z, str) and gas.temperature < gas.critical_temperature:
        return  # refused already
    if isinstance(gas.z, str) and not light and highest > _HIGHEST_PRESSURE:
        faults.note(f"The {gas.z} law for z is not made for {highest:.3g} bar.")
    bar = min(highest, _HIGHEST_PRESSURE)
    unfit = light and gas.critical_temperature > 11.3 * gas.molar_mass + 40
    true = replace(_as_blend(gas) if unfit else gas, z="virial").compressibility(bar)
    used = gas.compressibility(bar)
    cause = (
        f"z = {gas.z} does not hold for this gas: at {bar:.3g} bar it gives {used:.3f}, where the "
        f"gas has about {true:.3f}"
    )
    cure = 'Set z = "virial" under [gas], with the gas\'s own critical data.'
    if isinstance(gas.z, str) and abs(used / true - 1) > _Z_REFUSED:
        faults.add("gas.z", cause, cure)
    elif abs(used / true - 1) > _Z_NOTED:
        faults.note(f"{cause}. {cure}")


def _check(gas: Gas, faults: Faults) -> None:
    if isinstance(gas.z, str) and gas.temperature < gas.critical_temperature:
        cause = (
            f"The gas is at {gas.temperature:g} K, below its critical temperature of "
            f"{gas.critical_temperature:g} K, where the {gas.z} formula does not hold"
        )
        faults.add("gas", cause, "Check both temperatures and their units, or give z as a number.")
    ideal = gas.molar_mass / MOLAR_VOLUME
    if not 0.9 < gas.norm_density / ideal < 1.1:
        faults.note(
            f"The norm density of {gas.norm_density:.4g} kg/m3 does not fit the molar mass, which "
            f"suggests {ideal:.4g} kg/m3. Mass flows use the former: set both under [gas]."
        )
    # Both lines pass near hydrogen, methane and ethane. Inert gases lie below them.
    critical = min(11.3 * gas.molar_mass + 10, 8.2 * gas.molar_mass + 59)
    if isinstance(gas.z, str) and not 0.4 < gas.critical_temperature / critical < 1.4:
        faults.note(
            f"The critical temperature of {gas.critical_temperature:.4g} K does not fit the molar "
            f"mass, which suggests {critical:.3g} K (hydrogen has 33 K, methane 191 K). Set z, or "
            "critical_pressure and critical_temperature, under [gas]."
        )
    richest = 2.05 * gas.molar_mass + 8.3
    if gas.calorific_value and not 0.3 < gas.calorific_value / richest < 1.1:
        faults.note(
            f"The calorific value of {gas.calorific_value:.4g} MJ/m3 does not fit the molar mass, "
            f"at which a pure fuel gas has about {richest:.3g} MJ/m3. Set both under [gas]."
        )
