"""The rule by which a search gives up."""

import math


class StallRule:
    """A search has stalled when its last steps did not cut its least error to `share` of before.

    Those are the last `patience` steps, or the share `tail` of all steps if that is more.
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
        """The same test, with another patience and share."""
        return self.steps > steps and not self.least < share * self._least[-1 - steps]

    def note(self, error: float) -> bool:
        """Count a step that ended with this error. Returns whether the search has stalled."""
        self._least.append(min(self.least, float(error)))
        return self.stalled
