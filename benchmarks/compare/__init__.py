"""Gives the same problems to hullcert and to its peers. Run it as ``python benchmarks/compare``.

hullcert and the peers are imported inside the functions that use them, so that no solver's
process holds the memory of another.
"""
