"""The stages that find a Gaussian copula."""
