"""The stationary laws in the potential u = 2 ∫ p/z dp, in which real gas flows like ideal gas.

It is the squared pressure of a real gas. A level pipe loses c q|q| of it, whatever the pressure,
so the MILP needs no other nonlinear term, and no pressure at all. The unit of u is (10 bar)².
"""

from __future__ import annotations

import math
from typing import TypeVar

import numpy as np

from gasopt._network.gas import PASCAL_PER_BAR, Gas
from gasopt._network.network import Loss, Pipe
from gasopt._physics import laws
from gasopt._switching import tuning

_UNIT = 100.0

Pressure = TypeVar("Pressure", float, np.ndarray)
Line = tuple[float, float]  # intercept and slope


class Potential:
    def __init__(self, gas: Gas) -> None:
        self.gas = gas
        self._pressures = np.r_[0.0, np.geomspace(0.01, 5000, 4000)]
        slopes = self.slope(self._pressures)
        steps = 0.5 * (slopes[1:] + slopes[:-1]) * np.diff(self._pressures)
        self._values = np.r_[0.0, np.cumsum(steps)]
        self._per_density = 2 * gas.rt / PASCAL_PER_BAR / _UNIT  # du = this × ρ dp
        self._decays: dict[float, tuple[float, float]] = {}

    def __call__(self, pressure: Pressure) -> Pressure:
        return np.interp(pressure, self._pressures, self._values)

    def pressure(self, potential: float) -> float:
        return float(np.interp(potential, self._values, self._pressures))

    def slope(self, pressure: Pressure) -> Pressure:
        """du/dp."""
        z = np.maximum(self.gas.compressibility(np.minimum(pressure, tuning.TRUSTED_PRESSURE)), 0.2)
        return 2 / _UNIT * pressure / z

    def price(self, pressure: float) -> float:
        """Bar for each unit of potential."""
        return float(1 / self.slope(max(pressure, 2.0)))

    def decay_per_metre(self, pressure: float) -> float:
        """Gravity takes ρ² per metre of height, which is nearly a multiple of u."""
        weight = laws.GRAVITY / PASCAL_PER_BAR * self.gas.density(pressure) ** 2
        return self._per_density * weight / float(self(pressure))

    def decays(self, highest: float) -> tuple[float, float]:
        """The least and the greatest of that, over the pressures up to this one."""
        if highest not in self._decays:
            pressures = np.linspace(1.0, highest, 64)
            weights = laws.GRAVITY / PASCAL_PER_BAR * self.slope(pressures) ** 2 / self._per_density
            decays = weights / self(pressures)
            self._decays[highest] = float(decays.min()), float(decays.max())
        return self._decays[highest]

    def pipe_resistance(self, pipe: Pipe) -> float:
        flow = tuning.USUAL_FLUX / laws.mass_flux(self.gas, 1.0, pipe.diameter)
        friction = laws.wall_friction(self.gas, tuning.USUAL_FLUX, pipe.diameter, pipe.roughness)
        return float(self._per_density * pipe.length * friction / flow**2)

    def drag_resistance(self, loss: Loss) -> float:
        flow = tuning.USUAL_FLUX / laws.mass_flux(self.gas, 1.0, loss.diameter)
        drop = laws.drag_loss(self.gas, 1.0, flow, loss.drag, loss.diameter)
        return float(self._per_density * self.gas.density(1.0) * drop / flow**2)

    def chord(self, step: float, low: float, high: float) -> Line:
        """A line in u(p) below u(p + step) − u(p), which is concave, for p from low to high."""
        ends = np.array([low, max(high, low + 1e-3)])
        (first, last), rise = self(ends), self(ends + step) - self(ends)
        slope = (rise[1] - rise[0]) / (last - first)
        return float(rise[0] - slope * first), float(slope)

    def tangent(self, step: float, pressure: float) -> Line:
        """A line above the same curve, which touches it at `pressure`."""
        return self.chord(step, 0.99 * pressure, 1.01 * pressure)

    def tangents(self, step: float, low: float, high: float) -> list[Line]:
        low = max(low, 0.03 * high)
        count = 2 + math.ceil(math.log(max(high / low, 1.0)) / 0.5)
        return [self.tangent(step, pressure) for pressure in np.geomspace(low, high, count)]
