"""Fit the law `z = "virial"`, and check it on gases that the fit has not seen.

pip install coolprop; python benchmarks/virial.py
"""

from itertools import product

import numpy as np
from CoolProp import CoolProp

CRITICAL = {  # bar and K
    "Methane": (45.99, 190.56),
    "Ethane": (48.72, 305.32),
    "Propane": (42.51, 369.89),
    "Nitrogen": (33.96, 126.19),
    "CarbonDioxide": (73.77, 304.13),
    "Hydrogen": (13.0, 33.2),
}
POWERS = [(1, 1), (1, 2), (1, 3), (1, 4), (2, 2), (2, 4), (2, 6), (3, 6), (3, 8)]  # of p_r, 1/T_r
FITTED = (
    [
        (1, 0, 0, 0, 0),
        (0.93, 0.04, 0.01, 0.01, 0.01),
        (0.84, 0.035, 0.005, 0.11, 0.01),
        (0.89, 0.07, 0.02, 0.005, 0.015),
    ],
    [0, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.85, 0.95, 1],
    [268, 278, 288, 303, 323],
    [10, 25, 40, 55, 70, 85, 100, 120],
)
UNSEEN = (
    [(0.96, 0.02, 0.005, 0.01, 0.005), (0.87, 0.06, 0.015, 0.04, 0.015)],
    [0, 0.15, 0.4, 0.6, 0.9, 1],
    [273, 283, 298, 318],
    [16, 48, 64, 80, 110],
)


def samples(gases, hydrogen, temperatures, pressures):
    """The terms of the law, z, and the share of hydrogen. Critical data mix by Kay's rule."""
    rows = []
    for gas, share in product(gases, hydrogen):
        moles = np.r_[np.array(gas) * (1 - share), share]
        state = CoolProp.AbstractState("HEOS", "&".join(np.array(list(CRITICAL))[moles > 0]))
        state.set_mole_fractions(list(moles[moles > 0]))
        pure = moles.max() == 1
        state.specify_phase(CoolProp.iphase_supercritical_gas if pure else CoolProp.iphase_gas)
        p_c, t_c = moles @ np.array(list(CRITICAL.values()))
        for kelvin, bar in product(temperatures, pressures):
            state.update(CoolProp.PT_INPUTS, bar * 1e5, kelvin)
            terms = [(bar / p_c) ** i * (t_c / kelvin) ** j for i, j in POWERS]
            rows.append([*terms, state.compressibility_factor(), share])
    table = np.array(rows)
    return table[:, :-2], table[:, -2], table[:, -1]


def main():
    terms, z, share = samples(*FITTED)
    weight = np.where(share == 1, 4, 1)  # pure hydrogen is one gas, so it can be met closely
    factors = np.linalg.lstsq(terms * weight[:, None], (z - 1) * weight)[0]
    print({power: f"{factor:.5g}" for power, factor in zip(POWERS, factors, strict=True)})
    for name, grid in (("fitted", FITTED), ("unseen", UNSEEN)):
        terms, z, share = samples(*grid)
        error = np.abs((1 + terms @ factors) / z - 1)
        print(f"{name}: within {error.max():.2%}, hydrogen within {error[share == 1].max():.2%}")


if __name__ == "__main__":
    main()
