"""The gas and its equation of state."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

from gasopt._network.value import V

UNIVERSAL_GAS_CONSTANT = 8314.462618  # J/(kmol K)
PASCAL_PER_BAR = 1e5


@dataclass(frozen=True)
class Gas:
    """One composition at one temperature. The methods take numbers, arrays or Pyomo terms."""

    temperature: float  # K
    norm_density: float  # kg/m³
    molar_mass: float  # kg/kmol
    critical_pressure: float  # bar
    critical_temperature: float  # K
    calorific_value: float | None = None  # MJ per standard m³
    viscosity: float = 1.1e-5  # Pa s
    kappa: float = 1.296
    z: Literal["papay", "aga"] | float = "papay"
    friction: Literal["nikuradse", "swamee-jain", "colebrook"] | float = "nikuradse"

    @property
    def rt(self) -> float:
        """The specific gas constant times the temperature, in J/kg."""
        return UNIVERSAL_GAS_CONSTANT / self.molar_mass * self.temperature

    def compressibility(self, pressure: V) -> V:
        """z at a pressure in bar."""
        reduced, critical = self.temperature / self.critical_temperature, self.critical_pressure
        if self.z == "papay":
            linear = -3.52 * math.exp(-2.26 * reduced) / critical
            square = 0.274 * math.exp(-1.878 * reduced) / critical**2
            return 1.0 + pressure * (linear + square * pressure)
        if self.z == "aga":
            return 1.0 + (0.257 - 0.533 / reduced) / critical * pressure
        return self.z * pressure**0  # in the shape of the pressure

    def density(self, pressure: V) -> V:
        """kg/m³ at a pressure in bar."""
        return PASCAL_PER_BAR / self.rt * pressure / self.compressibility(pressure)
