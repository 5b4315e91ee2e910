"""The gas and its equation of state."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Literal

from gasopt._network.value import V

UNIVERSAL_GAS_CONSTANT = 8314.462618  # J/(kmol K)
PASCAL_PER_BAR = 1e5

# For p_r, p_r² and p_r³, the factors of the powers of 1/T_r. They are a least-squares fit to
# CoolProp's multi-fluid model, for natural gases with 0 to 100 % hydrogen: benchmarks/virial.py.
_VIRIAL = (
    {1: 0.10616, 2: -0.36624, 3: 0.2944, 4: -0.44242},
    {2: 0.0011335, 4: 0.087263, 6: -0.20924},
    {6: 0.0041667, 8: 0.052504},
)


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
    z: Literal["papay", "aga", "virial"] | float = "papay"
    friction: Literal["nikuradse", "nikuradse-laminar", "swamee-jain", "colebrook"] | float = (
        "nikuradse"
    )
    # kg/(m² s), below which |m| is rounded. It costs about 1e-6 bar in 100 km at high pressure.
    small_flux: float = field(default=0.1, repr=False)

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
        if self.z == "virial":
            b, c, d = (
                sum(factor / reduced**power for power, factor in terms.items()) / critical**order
                for order, terms in enumerate(_VIRIAL, 1)
            )
            return 1.0 + pressure * (b + pressure * (c + d * pressure))
        return self.z * pressure**0  # in the shape of the pressure

    def density(self, pressure: V) -> V:
        """kg/m³ at a pressure in bar."""
        return PASCAL_PER_BAR / self.rt * pressure / self.compressibility(pressure)
