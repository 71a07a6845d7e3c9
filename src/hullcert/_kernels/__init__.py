"""Compiled kernels, built from ext/. They trust their callers to check shapes."""
