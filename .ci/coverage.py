"""Prints the line coverage of each package from SlipCover's JSON, and fails if it is too low."""

import json
import sys
from collections import Counter
from pathlib import Path

LEAST_SHARE = 0.92

reached, lines = Counter(), Counter()
for name, file in json.loads(Path(sys.argv[1]).read_text())["files"].items():
    package = name.rpartition("hullcert/")[2].partition("/")[0]
    for key in (package, "all"):
        reached[key] += len(file["executed_lines"])
        lines[key] += len(file["executed_lines"]) + len(file["missing_lines"])
for key in sorted(+lines, key=lines.get):
    print(f"{key:<14}{lines[key]:>7,} lines{reached[key] / lines[key]:>8.1%}")
if reached["all"] < LEAST_SHARE * lines["all"]:
    sys.exit(f"the tests reach under {LEAST_SHARE:.0%} of the lines")
