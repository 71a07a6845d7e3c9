"""Solvers of the linear system whose columns are cells. They know no family."""
