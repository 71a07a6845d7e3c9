"""I-optimal plans, against pyoptex."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from compare import measures
from compare.contest import Answer, Case, Contest, Entrant, timed
from compare.peers import PYOPTEX_PYTHON, run_program


def surface(factors, runs, reference):
    """A full quadratic on the cube, and the mean prediction variance to reach."""
    return factors, runs, reference


def our_plan(problem, tol):
    from hullcert import optimal_design

    factors = {f"x{k}": (-1, 1) for k in range(problem[0])}
    plan, seconds = timed(optimal_design, factors, "quadratic", problem[1], criterion="I")
    return Answer(plan.table.to_numpy(), seconds, plan)


def pyoptex_plan(problem, tol):
    factors, runs, _ = problem
    driver = Path(__file__).with_name("pyoptex_driver.py")
    with tempfile.TemporaryDirectory() as folder:
        # Isolated, so that the modules beside the driver hide none of its own.
        _, megabytes = run_program([PYOPTEX_PYTHON, "-I", driver, str(factors), str(runs)], folder)
        seconds, settings = np.split(np.fromfile(Path(folder, "answer")), [1])
    return Answer(settings.reshape(runs, factors), seconds.item(), megabytes=megabytes)


def _case(factors, runs, reference):
    name, make = (
        f"quadratic in {factors} factors, {runs} runs",
        partial(surface, factors, runs, reference),
    )
    ours, peer = (
        Entrant("hullcert", our_plan),
        Entrant("pyoptex", pyoptex_plan, needs_warm_up=False),
    )
    return Case(name, make, 1e-6, ours, (peer,))


CONTESTS = (
    Contest(
        "plans",
        "An I-optimal plan: `optimal_design`",
        "the share by which the mean prediction variance over the cube exceeds that of pyoptex's "
        "plan, from its default of ten starts on three levels",
        measures.prediction_error,
        (
            _case(3, 16, 0.3523881),
            _case(4, 24, 0.3178297),
            _case(5, 30, 0.3365952),
            _case(6, 40, 0.3319799),
            _case(8, 60, 0.3512503),
        ),
    ),
)
