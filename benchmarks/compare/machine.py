"""What this machine is, what is installed on it, and how much memory a process has used."""

import importlib.metadata
import os
import platform
import re
import shutil
import subprocess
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
)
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


def versions():
    import hullcert

    found = {"hullcert": hullcert.__version__, "Python": platform.python_version()}
    for name in PYTHON_PACKAGES:
        for package in importlib.metadata.distributions(name=name):
            found.setdefault(name, package.version)
    for name in DEBIAN_PACKAGES if shutil.which("dpkg-query") else ():
        query = ["dpkg-query", "--show", "--showformat=${Version}", name]
        if version := subprocess.run(query, capture_output=True, text=True).stdout:
            found[name] = version
    return found
