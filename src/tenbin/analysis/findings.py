"""What a check found."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from tenbin.errors import Location, ModelWarning, Problem
from tenbin.messages import Text

Status = Literal["passed", "note", "warning", "failed", "error"]


@dataclass(frozen=True)
class Finding:
    """`failed` is a test of the arithmetic that did not hold; `error` is input that cannot run."""

    check: str
    status: Status
    text: Text
    place: Location = Location()
    remedy: Text | None = None

    @classmethod
    def of_warning(cls, warning: ModelWarning) -> Finding:
        return cls(warning.code, "warning", warning.text, warning.place)

    @classmethod
    def of_problem(cls, problem: Problem) -> Finding:
        return cls("input", "error", problem.text, problem.place, problem.remedy_text)

    @property
    def warning(self) -> ModelWarning | None:
        """The warning that every run should carry for this, if any."""
        is_serious = self.status in ("warning", "failed")
        return ModelWarning(self.check, self.text, self.place) if is_serious else None


def warning(check: str, place: Location, text: Text) -> Finding:
    return Finding(check, "warning", text, place)
