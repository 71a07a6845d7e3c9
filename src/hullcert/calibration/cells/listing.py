"""The law of greatest entropy, where the cells are few enough to list."""

from hullcert.calibration.base.state import SearchState
from hullcert.calibration.columns.listed import greatest_entropy, is_listable
from hullcert.joint.copulas import CellCopula


def suits(state: SearchState) -> bool:
    return not state.problem.continuous.any() and is_listable(state.problem.least_sizes)


def weigh_every_cell(state: SearchState) -> None:
    if found := greatest_entropy(state.problem.levels, state.problem.clipped, state.budget):
        state.offer(CellCopula.of_cells(*found), "entropy")
