"""What this machine is, what is installed on it, and how much memory a process has used."""

import functools
import importlib.metadata
import os
import platform
import re
import shutil
import subprocess
import sys
from pathlib import Path

PYTHON_PACKAGES = (
    "numpy",
    "scipy",
    "cvxpy",
    "clarabel",
    "scs",
    "ellalgo",
    "rearrangement-algorithm",
    "pydoe",
    "pyoptex",
    "ipfn",
    "humanleague",
    "openturns",
    "probabilit",
    "statsmodels",
    "sdv",
    "scikit-learn",
    "polars",
)
# These hold pandas back, so a variable may name the interpreter of another environment.
INTERPRETERS = {"pyoptex": "HULLCERT_PYOPTEX_PYTHON", "sdv": "HULLCERT_SDV"}
DEBIAN_PACKAGES = ("coinor-csdp", "libopenblas0-pthread", "libcgal-dev")


def _proc_field(path, name):
    """A field of a file under /proc, or None where Linux does not provide it."""
    try:
        found = re.search(rf"^{name}\s*:\s*(.+)", Path("/proc", path).read_text(), re.MULTILINE)
    except OSError:
        return None
    return found and found[1]


def peak_megabytes(process="self"):
    peak = _proc_field(f"{process}/status", "VmHWM")
    return peak and int(peak.split()[0]) * 1024 / 1e6


def hardware():
    processor = _proc_field("cpuinfo", "model name") or platform.processor()
    gigabytes = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 1e9
    system = f"{platform.system()} {platform.machine()}"
    return f"{processor}, {os.cpu_count()} cores, {gigabytes:.0f} GB, {system}"


def python_with(package):
    return os.environ.get(INTERPRETERS.get(package, "")) or sys.executable


def version_of(package):
    """In the environment that would run it; None if it is not there."""
    if (python := python_with(package)) != sys.executable:
        return _version_elsewhere(python, package)
    return next((own.version for own in importlib.metadata.distributions(name=package)), None)


@functools.cache
def _version_elsewhere(python, package):
    if not shutil.which(python):
        return None
    query = [python, "-c", f"from importlib.metadata import version; print(version({package!r}))"]
    return subprocess.run(query, capture_output=True, text=True).stdout.strip() or None


def versions():
    import hullcert

    found = {"hullcert": hullcert.__version__, "Python": platform.python_version()}
    found |= {name: version for name in PYTHON_PACKAGES if (version := version_of(name))}
    for name in DEBIAN_PACKAGES if shutil.which("dpkg-query") else ():
        query = ["dpkg-query", "--show", "--showformat=${Version}", name]
        if version := subprocess.run(query, capture_output=True, text=True).stdout:
            found[name] = version
    return found
