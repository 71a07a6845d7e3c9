"""Coverage-guided fuzzing of what reads files: only ValueError may come out.

    pip install atheris
    python benchmarks/fuzz.py table -max_total_time=180

The first argument is a key of TARGETS, and the others go to libFuzzer.
"""

import contextlib
import hashlib
import io
import json
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["hullcert"]):
    from hullcert import JointDistribution
    from hullcert.io import read_correlation, read_graph, read_table
    from hullcert.io.graphs import GRAPH_FORMATS
    from hullcert.io.tables import read_factors

TESTS = Path(__file__).resolve().parents[1] / "tests"
TABLE_OPTIONS = [
    {},
    {"header": True},
    {"header": False, "decimal": ","},
    {"delimiter": " ", "encoding": "cp1251"},
    {"columns": ["1", "2"]},
    {"order": {"2": ["no", "yes"]}},
]
ODD_VALUES = [None, True, -1, 0, 1, 2, 0.5, 1e308, -1e308, 5e-324, 10**30, "", "x", [], [[]], {}]


def table(data, folder):
    choice = len(data) % (len(TABLE_OPTIONS) + 1)
    if choice == len(TABLE_OPTIONS):
        read_factors(io.BytesIO(data))
    else:
        read_table(io.BytesIO(data), **TABLE_OPTIONS[choice])


def correlation(data, folder):
    read_correlation(io.BytesIO(data))


def graph(data, folder):
    with contextlib.suppress(ValueError):
        read_graph(io.BytesIO(data))
    read_graph(io.BytesIO(data), format=GRAPH_FORMATS[len(data) % len(GRAPH_FORMATS)])


def distribution(data, folder):
    """Edits a saved file's values and renews its checksum, which would stop any other change."""
    choices, path = atheris.FuzzedDataProvider(data), folder / "fit.json"
    saved = sorted((TESTS / "joint" / "saved").glob("[!d]*.json"))
    document = json.loads(choices.PickValueInList(saved).read_text())
    for _ in range(choices.ConsumeIntInRange(1, 3)):
        holder, key = document, "distribution"
        while (
            isinstance(node := holder[key], list | dict)
            and node
            and choices.ConsumeIntInRange(0, 5)
        ):
            holder = node
            key = choices.PickValueInList(
                list(node if isinstance(node, dict) else range(len(node)))
            )
        if holder is not document and not choices.ConsumeIntInRange(0, 5):
            del holder[key]
        else:
            value = choices.PickValueInList([*ODD_VALUES, choices.ConsumeFloat(), [holder[key]]])
            holder[key] = json.loads(json.dumps(value))
    canonical = json.dumps(document["distribution"], sort_keys=True, separators=(",", ":"))
    document["sha256"] = hashlib.sha256(canonical.encode()).hexdigest()
    for content in (data, json.dumps(document).encode()):
        path.write_bytes(content)
        with contextlib.suppress(ValueError):
            JointDistribution.load(path).sample(3, rng=0)


TARGETS = {target.__name__: target for target in (table, correlation, graph, distribution)}


def main():
    target = TARGETS[sys.argv.pop(1)]
    warnings.simplefilter("error", RuntimeWarning)
    folder = Path(tempfile.mkdtemp(prefix="fuzz-"))
    corpus = shutil.copytree(TESTS / "io" / "files", folder / "corpus")

    def run(data):
        with contextlib.suppress(ValueError):
            target(data, folder)

    flags = ["-timeout=10", f"-artifact_prefix={folder}/"]
    atheris.Setup([sys.argv[0], str(corpus), *flags, *sys.argv[1:]], run)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
