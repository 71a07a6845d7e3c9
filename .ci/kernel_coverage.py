"""Prints the share of each kernel's lines that ran, from gcov's counts in a checked build.

gcov counts lines of C. Cython puts a comment that names its source before the C for each statement.
"""

import json
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

MARK = re.compile(r'\s*/\* "([^"]+)":(\d+)$')
KERNELS = {path.name: path for path in Path("ext").rglob("*.p[xy][dx]")}


def sources(c_file):
    """For each line of C, the name and line of the Cython that it came from, or None."""
    source = None
    for text in c_file.read_text().split("\n"):
        if mark := MARK.match(text):
            source = Path(mark[1]).name, int(mark[2])
        elif text.startswith("}"):
            source = None
        yield source


ran = defaultdict(lambda: defaultdict(bool))
for notes in Path(sys.argv[1]).rglob("*.gcno"):
    report = subprocess.check_output(["gcov", "--json-format", "--stdout", notes])
    for file in json.loads(report)["files"]:
        if file["file"].endswith(".c"):
            origins = list(sources(Path(file["file"])))
            for line in file["lines"]:
                origin = origins[line["line_number"] - 1]
                if origin and origin[0] in KERNELS:
                    ran[KERNELS[origin[0]]][origin[1]] |= line["count"] > 0

for path, lines in sorted(ran.items()):
    missed = sorted(number for number in lines if not lines[number])
    print(f"{path!s:<44}{len(lines):>5} lines{1 - len(missed) / len(lines):>8.1%} ", *missed)
every = [reached for lines in ran.values() for reached in lines.values()]
print(f"{'all':<44}{len(every):>5} lines{sum(every) / len(every):>8.1%}")
