"""Factors, the region that they span, and the regressors of a model."""
