"""The rule by which a search gives up."""

import math


class StallRule:
    """Says that a search has stalled when its recent steps have gained too little.

    Over those steps, the least error so far must fall below `share` times what it was. The recent
    steps are the last `patience`, or the fraction `tail` of all steps if that is more.
    """

    def __init__(self, patience: int, share: float = 0.5, tail: float = 0) -> None:
        self._patience, self._share, self._tail = patience, share, tail
        self._least = [math.inf]

    @property
    def steps(self) -> int:
        return len(self._least) - 1

    @property
    def least(self) -> float:
        return self._least[-1]

    @property
    def stalled(self) -> bool:
        return self.is_slow(max(self._patience, math.ceil(self._tail * self.steps)), self._share)

    def is_slow(self, steps: int, share: float) -> bool:
        """Whether the last `steps` steps failed to cut the least error to `share` of its value."""
        return self.steps > steps and not self.least < share * self._least[-1 - steps]

    def note(self, error: float) -> bool:
        """Count a step that ended with this error. Returns whether the search has stalled."""
        self._least.append(min(self.least, float(error)))
        return self.stalled
