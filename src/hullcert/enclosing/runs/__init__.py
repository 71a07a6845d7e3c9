"""D-optimal exact designs: a list of runs, found by exchange."""
