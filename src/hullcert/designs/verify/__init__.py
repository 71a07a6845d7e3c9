"""The checkers, which share no code with the searches."""
