"""Searches over cells and couplings, which know no family."""
