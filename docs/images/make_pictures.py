"""Draws the pictures in the guides, each from its guide's own example.

Run it from anywhere: python docs/images/make_pictures.py
To make only some pictures, name them: python docs/images/make_pictures.py theta designs
"""

import contextlib
import doctest
import io
import shutil
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import joint_pictures
import solver_pictures
from matplotlib import pyplot
from panels import EXAMPLES
from PIL import Image

HERE = Path(__file__).resolve().parent
PICTURES = joint_pictures.PICTURES | solver_pictures.PICTURES


def run_guide(page, picture):
    """Run a guide's examples as far as this picture, and return the variables that they set."""
    text = (HERE.parent / page).read_text("utf-8").partition(f"](images/{picture}.png)")[0]
    text, variables = text.replace("\n```", "\n\n```"), {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(EXAMPLES, folder, dirs_exist_ok=True)  # some examples write files
        with contextlib.redirect_stdout(io.StringIO()):
            for example in doctest.DocTestParser().get_examples(text):
                exec(example.source, variables)
    return SimpleNamespace(**variables)


def save(figure, picture):
    """A palette makes the file about a third as large."""
    full = io.BytesIO()
    figure.savefig(full, dpi=100)
    pyplot.close(figure)
    image = Image.open(full).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
    image.save(HERE / f"{picture}.png", optimize=True)


if __name__ == "__main__":
    for picture in sys.argv[1:] or PICTURES:
        page, draw = PICTURES[picture]
        save(draw(page and run_guide(page, picture)), picture)
