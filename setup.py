"""Builds each ext/NAME.pyx into hullcert._kernels.NAME.

HULLCERT_CHECKED=1 turns on bounds checks, AddressSanitizer and UBSan.
"""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

CHECKED = os.environ.get("HULLCERT_CHECKED") == "1"
BUILD_DIR = "build/checked" if CHECKED else "build/release"

if sys.platform == "win32":
    compile_args, link_args = ["/O2"], []
elif CHECKED:
    link_args = ["-fsanitize=address,undefined", "-fno-sanitize-recover=undefined"]
    compile_args = ["-O1", "-g1", "-fopenmp-simd", "-DHULLCERT_NO_CLONES", *link_args]
else:
    compile_args, link_args = ["-O3", "-g0", "-fopenmp-simd", "-fno-math-errno"], []

extensions = [
    Extension(
        f"hullcert._kernels.{source.stem}",
        [source.as_posix()],
        extra_compile_args=compile_args,
        extra_link_args=link_args,
    )
    for source in sorted(Path("ext").glob("*.pyx"))
]

setup(
    ext_modules=cythonize(
        extensions,
        build_dir=BUILD_DIR,
        include_path=["ext"],
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
        },
    ),
    options={"build": {"build_base": BUILD_DIR}, "build_ext": {"parallel": os.cpu_count()}},
)
