"""The sentences that a result's message may add to its verdict."""

from hullcert.cutting.callbacks import PythonOracle
from hullcert.cutting.problem import Problem
from hullcert.cutting.result import DroppedRows

_NAMED = 3  # of the dropped rows


def ball_limit(is_empty: bool) -> str:
    if is_empty:
        return "A larger ball may hold one."
    return "The ball limits the answer: a larger radius may improve it."


def omissions(dropped: DroppedRows, problem: Problem) -> str:
    """Names the dropped rows, since the answer is for the problem without them."""
    rows = [f"equality {row}" for row in dropped.equalities]
    for source, row in dropped.inequalities:
        owner = f"oracle {source}" if len(problem.oracles) > 1 else "the polytope"
        rows.append(f"row {row} of {owner}")
    named = ", ".join(rows[:_NAMED])
    if len(rows) > _NAMED:
        named += f" and {len(rows) - _NAMED} more"
    return f"This is the answer without {named}, which the equalities imply but for rounding."


def inconsistency(excess: float, problem: Problem) -> str:
    """Warns that x beats the bound, which valid cuts and tangents would not allow.

    It is no error, since an oracle may accept points within a tolerance of its own.
    """
    causes = ["f is not convex, or a subgradient is wrong"] if problem.function else []
    if any(isinstance(oracle, PythonOracle) for oracle in problem.oracles):
        causes.append("your oracle accepted a point that its cuts exclude")
    return f"But x beats the bound by {excess:.1e}: {', or '.join(causes)}."
