"""IPOPT, POUNCE and the reduced-space method on the same models, with a performance profile."""

from pathlib import Path

import gasopt

CASE = Path(__file__).parent.parent / "instances" / "three-compressors.toml"

case = gasopt.load_case(CASE)
cases = {step: gasopt.vary(case, optimize={"control_step": step}) for step in ("2 h", "1 h")}
solvers = ["gasopt.ipopt", "pounce", "reduced-space"]
table = gasopt.compare(cases, solvers, dt="1 h", jobs=1)  # a larger study would leave out `jobs`
print(table.drop(columns="message").to_string(index=False))
figure = gasopt.plot_performance(table, "cpu_seconds")

if __name__ == "__main__":
    figure.savefig("performance.png")
