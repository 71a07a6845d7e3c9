"""The best answer that a search has met."""

from typing import Generic, TypeVar

Answer = TypeVar("Answer")


class Incumbent(Generic[Answer]):
    """The answer with the least error so far."""

    def __init__(self, answer: Answer, error: float, tol: float) -> None:
        self.answer, self.error, self.tol = answer, error, tol

    @property
    def solved(self) -> bool:
        return self.error <= self.tol

    def offer(self, answer: Answer, error: float) -> None:
        if error < self.error:
            self.answer, self.error = answer, error
