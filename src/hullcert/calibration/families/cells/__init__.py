"""Mixtures of cells, which reach every attainable correlation matrix."""
