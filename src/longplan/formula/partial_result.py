"""The result of `bounds`."""

from dataclasses import dataclass
from typing import Any, Literal

from longplan.document import (
    Block,
    Bullets,
    Heading,
    Paragraph,
    Table,
    counted,
    number,
    percent,
    warning_blocks,
)
from longplan.formula.describe import test_text
from longplan.formula.phrases import unit_noun
from longplan.formula.solution import Solution
from longplan.result import Result
from longplan.study.model import Study

Role = Literal["exact", "bound", "approximation"]


@dataclass(frozen=True, kw_only=True)
class Bound:
    """The study under one way of filling in its correlation."""

    name: str
    role: Role
    detail: str
    solution: Solution
    variance: float  # at the first row's n
    price_of_not_randomizing: float  # the variance without randomization over that with it


@dataclass(frozen=True, kw_only=True, repr=False)
class Bounds(Result):
    """The first row is exact if the whole correlation is known, and else the tightest bound."""

    study: Study
    reference: Solution
    rows: tuple[Bound, ...]
    warnings: tuple[str, ...]

    @property
    def safe(self) -> Bound:
        """The safe bound with the least variance."""
        safe = [row for row in self.rows if row.role == "bound"] or [self.rows[0]]
        return min(safe, key=lambda row: row.variance)

    def _rows(self) -> list[dict[str, Any]]:
        return [
            {
                "name": row.name,
                "role": row.role,
                "detail": row.detail,
                "variance": row.variance,
                "price_of_not_randomizing": row.price_of_not_randomizing,
                "n": row.solution.n,
                "effect": row.solution.effect,
                "power": row.solution.power,
                "cluster_size": row.solution.cluster_size,
            }
            for row in self.rows
        ]

    def to_dict(self) -> dict[str, Any]:
        return {
            "solved_for": self.reference.solved_for,
            "n_per_arm": list(self.reference.n_per_arm),
            "safe": self.safe.name,
            "rows": self._rows(),
            "warnings": list(self.warnings),
        }

    def _blocks(self) -> list[Block]:
        first, reference = self.rows[0], self.reference
        solved = {"n": "n in total", "cluster_size": "cluster size"}.get(
            reference.solved_for, reference.solved_for
        )
        header = ["", "correlation or visits", "variance", solved, "price", "verdict"]
        rows = [
            [
                row.name,
                row.detail,
                number(row.variance),
                _solved(row.solution),
                f"{row.price_of_not_randomizing:.2f}",
                _verdict(row, first),
            ]
            for row in self.rows
        ]
        size = counted(reference.n, unit_noun(self.study))
        notes = [
            f"Each variance is that of the effect's estimate with {size}.",
            "The price is that of not randomizing: the variance of a difference-in-differences "
            "analysis over that of a randomized trial.",
            "A safe bound never overstates the power. An exchangeable correlation can, even at "
            "the smallest lag's value.",
            f"The first row's test: {test_text(reference)}.",
        ]
        title: list[Block] = [Paragraph(self.study.title)] if self.study.title else []
        answer = f"Safe {solved}: {_solved(self.safe.solution)} ({self.safe.name.lower()})"
        return [
            *title,
            Heading(answer),
            Table(header, rows),
            Bullets(notes),
            *warning_blocks(self.warnings),
        ]


def _solved(solution: Solution) -> str:
    return {
        "n": f"{solution.n:,}",
        "effect": number(solution.effect or 0),
        "power": percent(solution.power),
        "cluster_size": f"{solution.cluster_size or 0:,}",
    }[solution.solved_for]


def _verdict(row: Bound, first: Bound) -> str:
    if row.role != "approximation":
        return "safe bound" if row.role == "bound" else "exact"
    if first.role != "exact":
        return "not safe"
    excess = row.variance / first.variance - 1
    if abs(excess) < 0.005:
        return "close"
    return f"{100 * abs(excess):.0f}% too {'large' if excess > 0 else 'small'}"
