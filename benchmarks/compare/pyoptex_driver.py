"""pyoptex's I-optimal quadratic design on the cube: ``python pyoptex_driver.py FACTORS RUNS``.

It needs an older pandas than the other peers, so it may run in an environment of its own. The file
``answer`` gets the seconds of the search, and then the runs.
"""

import sys
import time

import numpy as np
from pyoptex._seed import set_seed
from pyoptex.doe import fixed_structure as doe
from pyoptex.doe.fixed_structure.metric import Iopt
from pyoptex.utils.model import model2Y2X, partial_rsm_names


def search(count, runs, **options):
    factors = [doe.Factor(f"x{k}", type="continuous") for k in range(count)]
    model = model2Y2X(partial_rsm_names({factor.name: "quad" for factor in factors}), factors)
    parameters = doe.create_parameters(factors, doe.default_fn(factors, Iopt(), model), runs)
    return doe.create_fixed_structure_design(parameters, **options)[0].to_numpy(float)


if __name__ == "__main__":
    search(2, 7, n_tries=1)  # so that no compilation is timed
    set_seed(0)
    started = time.perf_counter()
    design = search(*map(int, sys.argv[1:]))
    np.append(time.perf_counter() - started, design).tofile("answer")
