"""The checkers of `imitate` and `fit_tables`, which read a distribution's cells alike."""
