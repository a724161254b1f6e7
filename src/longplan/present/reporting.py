"""`longplan.report`."""

import os
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from longplan.document import Block, Heading, Paragraph, percent, warning_blocks
from longplan.errors import InputError
from longplan.files import check_target, write_file
from longplan.formula.api import solve
from longplan.formula.describe import answer
from longplan.formula.solution import Grid, Solution
from longplan.plan.compile import plan_or_none
from longplan.present.pages import Pages
from longplan.present.paragraph import sample_size_paragraph
from longplan.present.r_code.script import r_script
from longplan.present.references import references
from longplan.result import Result
from longplan.simulation import options
from longplan.study.model import Study
from longplan.study.reading import StudyLike, as_study
from longplan.version import __version__

if TYPE_CHECKING:
    from longplan.search.swings import Sensitivity
    from longplan.simulation.results import Simulation

PathLike = str | os.PathLike[str]

MEDIA_TYPES = {
    "html": "text/html; charset=utf-8",
    "docx": "application/vnd.openxmlformats-officedocument.wordprocessingml.document",
    "md": "text/markdown; charset=utf-8",
}
_OTHER_ENDINGS = {"htm": "html", "markdown": "md"}


@dataclass(frozen=True, kw_only=True, repr=False)
class Report(Result):
    """The results that a report is written from. With `[vary]`, `solution` is the first row."""

    study: Study
    solution: Solution
    grid: Grid | None
    sims: int
    simulation: "Simulation | None"
    not_simulated: str  # why, when there is no simulation
    sensitivity: "Sensitivity"

    @property
    def seed(self) -> int | None:
        return self.simulation.seed if self.simulation else None

    @cached_property
    def paragraph(self) -> str:
        return sample_size_paragraph(self.solution, self.simulation, list(self._doubts()))

    def _doubts(self) -> Iterator[str]:
        """Say how much the ICC matters, as CONSORT's extensions ask."""
        for row in self.sensitivity.rows:
            if row.key == "cluster.icc":
                yield (
                    f"With an ICC of {row.low_text} the power would be {percent(row.power_low)}, "
                    f"and with {row.high_text} it would be {percent(row.power_high)}."
                )

    @cached_property
    def r_code(self) -> str:
        return r_script(self.solution)

    @cached_property
    def cited(self) -> list[tuple[str, str]]:
        return references(self.solution, plan_or_none(self.solution.settled_study), self.r_code)

    @property
    def warnings(self) -> tuple[str, ...]:
        if self.simulation:
            return self.simulation.warnings
        return (*self.solution.warnings, *[self.not_simulated] * bool(self.sims))

    @cached_property
    def _pages(self) -> Pages:
        from longplan.present.sections import pages_of

        return pages_of(self)

    def to_bytes(self, form: str) -> bytes:
        """Return the report as "html", "docx" or "md"."""
        if form == "html":
            from longplan.present.as_html import html_bytes

            return html_bytes(self._pages)
        if form == "docx":
            from longplan.present.as_word import word_bytes

            return word_bytes(self._pages)
        if form == "md":
            from longplan.present.as_markdown import markdown_bytes

            return markdown_bytes(self._pages)
        raise InputError("form", form, f"Choose from: {', '.join(MEDIA_TYPES)}.")

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the report, in the format that the file's name ends with."""
        form = check_report_target(path, overwrite=overwrite)
        write_file(path, self.to_bytes(form), overwrite=overwrite)

    def to_dict(self) -> dict[str, Any]:
        parts = {
            "solution": self.solution,
            "grid": self.grid,
            "simulation": self.simulation,
            "sensitivity": self.sensitivity,
        }
        return {
            "paragraph": self.paragraph,
            "r_code": self.r_code,
            "references": [work for _, work in self.cited],
            **{key: part.to_dict() if part else None for key, part in parts.items()},
            "seed": self.seed,
            "version": __version__,
            "warnings": list(self.warnings),
        }

    def _blocks(self) -> list[Block]:
        first = ", in the first scenario" * bool(self.grid)
        heading = Heading(answer(self.solution) + first)
        return [heading, Paragraph(self.paragraph), *warning_blocks(self.warnings)]


def check_report_target(path: PathLike, *, overwrite: bool) -> str:
    """Return the format that a file's name asks for, or refuse a file that cannot be written."""
    if not isinstance(path, str | os.PathLike):
        raise InputError("output", path, "Give the name of a file, such as report.html.")
    ending = Path(path).suffix.lower().removeprefix(".")
    form = _OTHER_ENDINGS.get(ending, ending)
    if form not in MEDIA_TYPES:
        printing = " For a PDF, print the HTML from a browser." * (form == "pdf")
        raise InputError("output", str(path), f"End the name in .html, .docx or .md.{printing}")
    check_target(path, overwrite=overwrite)
    return form


def report(
    study: StudyLike,
    path: PathLike | None = None,
    *,
    sims: int = 1000,
    seed: int | None = None,
    threads: int | None = None,
    overwrite: bool = False,
    progress: Callable[[int, int], object] | None = None,
    cancel: threading.Event | None = None,
) -> Report:
    """Solve a study, check it by simulation, vary its assumptions, and write all that up.

    The result has the protocol's `paragraph`, the `r_code` of the analysis, and `save(path)`.

    path    A file to write, ending in .html, .docx or .md; `overwrite` allows replacing it.
    sims    The replicates of the check, and as many again under the null. 0 leaves it out.

    `seed`, `threads`, `progress` and `cancel` are those of `simulate`.
    """
    study = as_study(study)
    sims = options.whole_number("sims", sims, 0, options.MOST_SIMS)
    if path is not None:
        check_report_target(path, overwrite=overwrite)
    solved = solve(study)
    grid, solution = (solved, solved.rows[0]) if isinstance(solved, Grid) else (None, solved)
    simulation, why = None, "The formula was not checked by simulation."
    if sims:
        try:
            simulation = _simulated(solution, sims, seed, threads, progress=progress, cancel=cancel)
        except InputError as error:
            if error.field in ("seed", "threads"):
                raise
            why = f"The study could not be simulated: {error}"
    made = Report(
        study=study,
        solution=solution,
        grid=grid,
        sims=sims,
        simulation=simulation,
        not_simulated=why,
        sensitivity=_sensitivity(solution, cancel),
    )
    if path is not None:
        made.save(path, overwrite=overwrite)
    return made


def _simulated(solution: Solution, *arguments: Any, **keys: Any) -> "Simulation":
    from longplan.simulation.api import simulate
    from longplan.simulation.results import Simulation

    try:
        result = simulate(solution.study, *arguments, null=True, **keys)
    except (
        InputError
    ):  # no data may be possible under the null; the report then has no type I error
        result = simulate(solution.study, *arguments, null=False, **keys)
    assert isinstance(result, Simulation)
    return result


def _sensitivity(solution: Solution, cancel: threading.Event | None) -> "Sensitivity":
    from longplan.search.clock import Clock
    from longplan.search.sensitivity import USUAL_SECONDS, sensitivity_within

    return sensitivity_within(Clock(USUAL_SECONDS, cancel), solution.study)
