"""One nomination through IPOPT, POUNCE and the reduced-space method, under one error control."""

from pathlib import Path

import gasopt

CASE = Path(__file__).parent.parent / "instances" / "three-compressors.toml"

case = gasopt.vary(gasopt.load_case(CASE), optimize={"control_step": "1 h"})
table = gasopt.compare(case, ["gasopt.ipopt", "pounce", "reduced-space"], tol=5e-3)
print(table.drop(columns="message").to_string(index=False))
