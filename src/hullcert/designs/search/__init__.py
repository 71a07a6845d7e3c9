"""The searches for a list of runs, by exchange."""
