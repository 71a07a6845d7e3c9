"""Mixtures of extreme measures, in which every variable follows one uniform."""
