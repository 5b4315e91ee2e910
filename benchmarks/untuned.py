"""Cases that leave their switching open, as whole processes at the default tolerance.

GASOPT_DATA=… python benchmarks/untuned.py [factors] [switching]

`factors` takes GasLib's own nominations to 0.8 to 1.1 times their flows within a day.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from days import print_table

ROOT = Path(__file__).resolve().parents[1]
FACTORS = 0.8, 0.85, 0.9, 0.95, 1.0, 1.05, 1.1
DAY = """
network = "GasLib-{name}/GasLib-{name}.net"
compressors = "GasLib-{name}/GasLib-{name}.cs"
horizon = "24 h"
nomination = {{ start = "GasLib-{name}/GasLib-{name}.scn", target_scale = {factor} }}
objective = {{ power = 1 }}
"""


def timed(case):
    command = [sys.executable, "-m", "gasopt", "optimize", case, "--json", "--time-limit", "120"]
    started = time.monotonic()
    found = json.loads(subprocess.run(command, capture_output=True).stdout)
    cost = "" if found.get("objective") is None else f" at {found['objective']:.4g}"
    return f"{found['status']}{cost}, {time.monotonic() - started:.1f} s"


def factors():
    with tempfile.TemporaryDirectory() as folder:
        case = Path(folder) / "day.toml"

        def day(name, factor):
            case.write_text(DAY.format(name=name, factor=factor))
            return timed(case)

        names = "11", "24", "40", "135"
        print_table(["GasLib", *FACTORS], ([n, *(day(n, f) for f in FACTORS)] for n in names))


def switching():
    cases = [ROOT / "tests" / "nlp" / "peak-day" / "case.toml"]
    cases += [ROOT / "instances" / f"{name}.toml" for name in ("gaslib-40-peak", "german-optimize")]
    print_table(["Case", "Status"], ([case.relative_to(ROOT), timed(case)] for case in cases))


if __name__ == "__main__":
    sections = {"factors": factors, "switching": switching}
    for name in sys.argv[1:] or sections:
        sections[name]()
