"""The checker of a distribution, which the solvers' checkers share."""
