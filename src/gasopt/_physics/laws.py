"""The laws of the network's elements, for numbers, arrays, symbols and Pyomo terms alike.

Pressures are in bar, flows in standard m³/s, heads in kJ/kg and lengths in metres.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from gasopt._network.field import Field
from gasopt._network.gas import PASCAL_PER_BAR, Gas
from gasopt._network.network import Loss
from gasopt._network.value import V
from gasopt._physics.tape import apply

GRAVITY = 9.81
DEFAULT_EFFICIENCY = 0.8

# A fixed loss changes sign over this share of its arc's flow, and over no more than these m³/s.
_SMALL_SHARE, _SMALL_FLOW = 1e-3, 0.01
_RECYCLE_ROUNDING = 0.003  # of the field's sizes; well inside the slack of its bounds
_TRANSITION_REYNOLDS = 2900.0


def rounded_for(gas: Gas, share: float) -> Gas:
    """The gas of a network whose pressure tolerances are this share of the usual ones.

    Rounding |m| below ε costs up to λLε²/(4dρ), and at low pressure ρ is small too.
    """
    return gas if share == 1 else replace(gas, small_flux=gas.small_flux * max(share, 0.01))


def flow_rounding(flow: float) -> float:
    """The flow over which a fixed loss changes sign, in an arc whose flows are of this size."""
    return min(_SMALL_SHARE * flow, _SMALL_FLOW)


def area(diameter: V) -> V:
    return math.pi / 4 * diameter**2


def mass_flux(gas: Gas, flow: V, diameter: V | float) -> V:
    """m = ρ₀q/A in kg/(m² s)."""
    return gas.norm_density / (math.pi / 4 * diameter**2) * flow


def _magnitude(value: V, rounding: V | float) -> V:
    """|value|, rounded near zero so that it has derivatives."""
    return (value**2 + rounding**2) ** 0.5


def wall_friction(gas: Gas, flux: V, diameter: V, roughness: V) -> V:
    """λ m|m| / (2d), in bar/m times kg/m³."""
    scale = 0.5 / PASCAL_PER_BAR / diameter
    if gas.friction == "nikuradse":
        factor = (2 * apply("log10", diameter / roughness) + 1.138) ** -2
    elif gas.friction == "nikuradse-laminar":  # λ_N + 64/Re, with pandapipes' constant
        rough = (2 * apply("log10", diameter / roughness) + 1.14) ** -2
        turbulent = rough * _magnitude(flux, gas.small_flux)
        return scale * flux * (turbulent + 64 * gas.viscosity / diameter)
    elif isinstance(gas.friction, str):
        return scale * flux * _friction_by_reynolds(gas, flux, diameter, roughness)
    else:
        factor = gas.friction
    return scale * factor * flux * _magnitude(flux, gas.small_flux)


def _friction_by_reynolds(gas: Gas, flux: V, diameter: V, roughness: V) -> V:
    """λ|m|: laminar at low Reynolds numbers, turbulent at high ones, and smooth between."""
    squared = (diameter / gas.viscosity * flux) ** 2
    # Held above 1000, where the turbulent laws are defined and have no weight yet.
    reynolds = (squared**2 + 1e12) ** 0.25
    relative = roughness / (3.7 * diameter)
    inverse_root = -2 * apply("log10", relative + 5.74 * reynolds**-0.9)
    if gas.friction == "colebrook":
        viscous = 2.51 / reynolds
        for _ in range(2):  # Newton from Swamee-Jain; two steps are exact to 1e-9
            inner = relative + viscous * inverse_root
            slope = 1 + 2 / math.log(10) * viscous / inner
            inverse_root = inverse_root - (inverse_root + 2 * apply("log10", inner)) / slope
    laminar_share = 1 / (1 + (squared / _TRANSITION_REYNOLDS**2) ** 6)
    blend = 64 * laminar_share + (1 - laminar_share) * reynolds / inverse_root**2
    return gas.viscosity / diameter * blend


def friction_gradient(gas: Gas, p: V, q: V, diameter: V, roughness: V) -> V:
    """The pressure lost to the wall, in bar/m."""
    return wall_friction(gas, mass_flux(gas, q, diameter), diameter, roughness) / gas.density(p)


def gravity_gradient(density: V, slope: V) -> V:
    """The pressure lost to climbing, in bar/m."""
    return GRAVITY / PASCAL_PER_BAR * slope * density


def momentum_source(gas: Gas, p: V, q: V, diameter: V, roughness: V, slope: V) -> V:
    """Friction and gravity in bar/m."""
    friction = friction_gradient(gas, p, q, diameter, roughness)
    return friction + gravity_gradient(gas.density(p), slope)


def ram_pressure(gas: Gas, p: V, q: V, diameter: V) -> V:
    """m²/ρ in bar: the part of the momentum flux that M3 keeps and M2 drops."""
    return mass_flux(gas, q, diameter) ** 2 / (PASCAL_PER_BAR * gas.density(p))


def stationary_pipe(
    gas: Gas, p_in: V, p_out: V, q: V, length: V, diameter: V, roughness: V, slope: V
) -> V:
    """The residual of M1 in bar: the closed form, with z at the pipe's mean pressure."""
    total = p_in + p_out
    z = gas.compressibility(2 / 3 * (total - p_in * p_out / total))
    climb = GRAVITY / gas.rt * slope * length / z
    lift = apply("exp", climb)
    sinhc = 1 + climb**2 * (1 / 6 + climb**2 / 120)  # sinh(x)/x, regular on level pipes
    friction = wall_friction(gas, mass_flux(gas, q, diameter), diameter, roughness)
    resistance = 2 * gas.rt / PASCAL_PER_BAR * length * z * friction
    return (p_out**2 * lift - p_in**2 / lift + resistance * sinhc) / total


def drag_loss(gas: Gas, p_upstream: V, q: V, drag: V | float, diameter: V | float) -> V:
    """ζ m|m| / (2ρ) in bar."""
    flux = mass_flux(gas, q, diameter)
    return (
        drag
        * 0.5
        / PASCAL_PER_BAR
        * flux
        * _magnitude(flux, gas.small_flux)
        / gas.density(p_upstream)
    )


def resistor(gas: Gas, p_in: V, p_out: V, q: V, fixed: V, drag: V, diameter: V, rounding: V) -> V:
    """The residual of a resistor in bar, for flow in either direction."""
    direction = q / _magnitude(q, rounding)
    upstream = 0.5 * (p_in + p_out + direction * (p_in - p_out))
    return p_out - p_in + fixed * direction + drag_loss(gas, upstream, q, drag, diameter)


def suction_pressure(gas: Gas, p_in: V, q: V, loss: Loss) -> V:
    """The pressure behind the inlet loss of an active regulator."""
    if loss.drag == 0:
        return p_in - loss.fixed
    return p_in - loss.fixed - drag_loss(gas, p_in, q, loss.drag, loss.diameter)


def discharge_pressure(gas: Gas, p_out: V, q: V, loss: Loss) -> V:
    """The pressure before the outlet loss of an active regulator."""
    if loss.drag == 0:
        return p_out + loss.fixed
    # The loss depends on the pressure sought; one substitution leaves (Δp/p)² of it.
    upstream = p_out + loss.fixed + drag_loss(gas, p_out, q, loss.drag, loss.diameter)
    return p_out + loss.fixed + drag_loss(gas, upstream, q, loss.drag, loss.diameter)


def adiabatic_head(gas: Gas, suction: Any, discharge: V) -> V:
    """H = z R T κ/(κ−1) ((p_d/p_s)^((κ−1)/κ) − 1) in kJ/kg, with z at suction."""
    exponent = (gas.kappa - 1) / gas.kappa
    scale = gas.rt / 1000 / exponent
    return scale * gas.compressibility(suction) * ((discharge / suction) ** exponent - 1)


def pressure_ratio(gas: Gas, suction: Any, head: V) -> V:
    """The inverse of `adiabatic_head`."""
    exponent = (gas.kappa - 1) / gas.kappa
    return (1 + 1000 * exponent / gas.rt * head / gas.compressibility(suction)) ** (1 / exponent)


def volume_flow(gas: Gas, suction: V, q: V) -> V:
    """Q in actual m³/s."""
    return gas.norm_density * q / gas.density(suction)


def compressor_power(gas: Gas, q: V, head: V | float, efficiency: V | float) -> V:
    """Shaft power in MW."""
    return gas.norm_density / 1000 * q * head / efficiency


def with_recycle(flow: V, head: V, field: Field) -> V:
    """max(Q, Q_min(H)): an anti-surge recycle keeps the machines' flow in their field.

    Its kinks are rounded upwards.
    """
    heads, rounding = field.heads, _RECYCLE_ROUNDING * max(field.flow_min)
    least = piecewise_linear(
        head, heads, field.flow_min, _RECYCLE_ROUNDING * (heads[-1] - heads[0]), 1
    )
    return 0.5 * (flow + least + _magnitude(flow - least, rounding + 1e-9))


def piecewise_linear(
    x: V, xs: tuple[float, ...], ys: tuple[float, ...], rounding: float, side: int
) -> V:
    """The polyline through (xs, ys), continued straight at both ends.

    Its kinks are rounded over about `rounding`, so that the result lies above the polyline for
    `side` = 1 and below it for `side` = -1.
    """
    slopes = [(ys[i + 1] - ys[i]) / (xs[i + 1] - xs[i]) for i in range(len(xs) - 1)]
    value = ys[0] + slopes[0] * (x - xs[0])
    for knot, before, after in zip(xs[1:], slopes, slopes[1:], strict=False):
        bend, past = after - before, x - knot
        if abs(bend) < 1e-12:
            continue
        above = _magnitude(past, rounding) if rounding else abs(past)
        magnitude = above if bend * side > 0 or not rounding else past**2 / above
        value = value + 0.5 * bend * (past + magnitude)
    return value
