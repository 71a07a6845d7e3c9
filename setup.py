"""Builds each NAME.pyx under ext/ into hullcert._kernels.NAME.

HULLCERT_CHECKED=1 turns on bounds checks, AddressSanitizer, UBSan, and line counts for gcov.
HULLCERT_NARROW=1 makes long double a double, as on Apple silicon and Windows. It is for x86-64, and
only for `.ci/platform narrow`, which makes NumPy agree.
"""

import multiprocessing
import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

CHECKED = os.environ.get("HULLCERT_CHECKED") == "1"
NARROW = os.environ.get("HULLCERT_NARROW") == "1"
BUILD_DIR = "build/checked" if CHECKED else "build/narrow" if NARROW else "build/release"
# Cython's support for memoryviews is compiled once, not into every kernel.
SHARED_MODULE = "hullcert._kernels._cython_support"
CAN_FORK = multiprocessing.get_start_method() == "fork"  # other workers would rerun this file

if sys.platform == "win32":
    compile_args, link_args = ["/O2"], []
elif CHECKED:
    link_args = ["-fsanitize=address,undefined", "-fno-sanitize-recover=undefined", "--coverage"]
    compile_args = ["-O1", "-g1", "-fopenmp-simd", "-DHULLCERT_NO_CLONES", *link_args]
else:
    compile_args, link_args = ["-O3", "-g0", "-fopenmp-simd", "-fno-math-errno"], []
if NARROW:
    compile_args += ["-mlong-double-64", "-DHULLCERT_NARROW"]

sources = {f"hullcert._kernels.{path.stem}": path for path in sorted(Path("ext").rglob("*.pyx"))}
sources[SHARED_MODULE] = Path("ext/_cython_support.c")  # cythonize writes it
extensions = [
    Extension(name, [path.as_posix()], extra_compile_args=compile_args, extra_link_args=link_args)
    for name, path in sources.items()
]

setup(
    ext_modules=cythonize(
        extensions,
        build_dir=BUILD_DIR,
        nthreads=os.cpu_count() if CAN_FORK else 0,
        include_path=["src", *sorted({p.parent.as_posix() for p in Path("ext").rglob("*.pxd")})],
        shared_utility_qualified_name=SHARED_MODULE,
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
            "show_performance_hints": not CHECKED,
        },
    ),
    options={"build": {"build_base": BUILD_DIR, "parallel": os.cpu_count()}},
)
