"""`fit_tables`: a distribution with published tables, or a proof that there is none."""
