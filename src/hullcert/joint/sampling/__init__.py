"""Draws from a joint distribution: independent, matched, as a frame, or as event times."""
