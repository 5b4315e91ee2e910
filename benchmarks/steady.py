"""Times `steady` on the GasLib networks: python benchmarks/steady.py [--time-limit S] [NAME ...]

It needs GASOPT_DATA. Names are those of GasLib's folders, such as 582; the two largest networks
run only when they are named.
"""

import argparse
import os
import time
from pathlib import Path

import gasopt

USUAL = ("11", "24", "40", "135", "Integration", "582")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=USUAL)
    parser.add_argument("--time-limit", type=float)
    arguments = parser.parse_args()
    if "GASOPT_DATA" not in os.environ:
        parser.error("point GASOPT_DATA at the folder that holds GasLib")
    steady = gasopt.steady  # loads the solvers before any clock starts
    print("| Nomination | Verdict | MW | Worst blocker | Seconds | CPU seconds |")
    print("| --- | --- | --- | --- | --- | --- |")
    for name in arguments.names:
        folder = Path(os.environ["GASOPT_DATA"]) / f"GasLib-{name}"
        net, cs, cdf = (next(folder.glob(f"*.{kind}"), None) for kind in ("net", "cs", "cdf"))
        for scn in sorted(folder.glob("*.scn")):
            started = time.process_time()
            result = steady(
                net, scn, compressors=cs, decisions=cdf, time_limit=arguments.time_limit
            )
            cells = (
                f"{folder.name}/{scn.stem}",
                result.verdict,
                "" if result.objective is None else f"{result.objective:.1f}",
                str(result.blockers[0]) if result.blockers else "",
                f"{result.seconds:.1f}",
                f"{time.process_time() - started:.1f}",
            )
            print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
