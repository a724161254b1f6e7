"""Simulations in words and tables, fit to paste into an email."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from longplan.document import (
    Block,
    Bullets,
    Facts,
    Heading,
    Paragraph,
    Table,
    number,
    percent,
    warning_blocks,
)
from longplan.formula.assumptions import Fact
from longplan.formula.describe import assumptions, headline
from longplan.formula.phrases import hypothesis_text, value_text
from longplan.simulation.verdicts import confidence_level

if TYPE_CHECKING:
    from longplan.simulation.results import AnalysisResult, SimulatedGrid, Simulation, WrittenData

_UNKNOWNS = {"n": "n", "effect": "effect", "cluster_size": "cluster size"}
_OVER_LEVEL = " * The test does not hold its level, so its power is inflated."
_MOST_ROWS = 200


def simulation_blocks(result: "Simulation") -> list[Block]:
    blocks: list[Block] = [Paragraph(result.study.title)] if result.study.title else []
    blocks += [Heading(_answer(result)), Facts(list(_facts(result)))]
    if len(result.analyses) > 1:
        blocks += _comparison(result)
    if result.data:
        blocks += _data(result.data)
    blocks += assumptions(result.study)
    notes = list(result.outline.notes)
    if result.outline.is_own:
        notes.append("Your function was the analysis. The formula is for the analysis above.")
    if notes:
        blocks += [Heading("How it was simulated"), Bullets(notes)]
    return blocks + warning_blocks(result.warnings)


def _answer(result: "Simulation") -> str:
    if result.solved_ci:
        name = {"n": "Sample size", "effect": "Detectable effect"}.get(result.solved_for)
        found, (low, high) = getattr(result, result.solved_for), map(number, result.solved_ci)
        total = " in total" * (result.solved_for == "n")
        interval = f"(95% interval {low} to {high})"
        return f"{name or 'Cluster size'} by simulation: {number(found)}{total} {interval}"
    if len(result.analyses) > 1:
        return f"Simulated power of {len(result.analyses)} analyses"
    name = "type I error" if result.outline.is_null else "power"
    return f"Simulated {name}: {_with_interval(result.power, result.power_ci)}"


def _facts(result: "Simulation") -> Iterator[Fact]:
    single, search = len(result.analyses) == 1, result.search
    if search:
        answer = number(getattr(search.formula, result.solved_for))
        yield (
            "Formula's answer",
            f"{answer}, for the same {100 * (result.study.power or 0):g}% power",
        )
    if search and single:
        yield "Simulated power", f"{_with_interval(result.power, result.power_ci)}, in a fresh run"
    stated = headline(result.solution)[-1]
    assert isinstance(stated, Facts)
    formula = dict(stated.items)
    power, test = formula.pop("Power"), formula.pop("Test")
    formula.pop("Standard error", None)
    if single and not result.outline.is_null:
        yield "Formula's power", power
    if not search and result.solved_for != "power":
        yield "Solved by formula", _UNKNOWNS[result.solved_for]
    yield from formula.items()
    if not single or result.outline.is_own:
        test = hypothesis_text(result.outline.hypothesis, result.study.alpha)
    yield "Test", test
    if single:
        yield from _performance(result)
    further = f", after {search.replicates:,} in the search" if search else ""
    yield "Replicates", f"{result.sims:,}{further}; seed {result.seed}"


def _performance(result: "Simulation") -> Iterator[Fact]:
    analysis = result.analyses[0]
    if (
        analysis.type_1_error is not None
        and analysis.type_1_error_ci
        and not result.outline.is_null
    ):
        yield "Type I error", _with_interval(analysis.type_1_error, analysis.type_1_error_ci)
    if analysis.estimate_mean is not None:
        text = f"mean {_figure(analysis.estimate_mean)}, SD {_figure(analysis.estimate_sd)}"
        if analysis.se_mean is not None:
            text += f"; mean standard error {_figure(analysis.se_mean)}"
        yield "Estimates", text
    if analysis.coverage is not None:
        yield "Coverage", f"{percent(analysis.coverage)} of {_intervals(result)}"
    failed = f"{analysis.failed:,} failed" + " (counted as not rejecting)" * bool(analysis.failed)
    yield "Fits", f"{failed}, {analysis.singular:,} singular"


def _intervals(result: "Simulation") -> str:
    return f"{number(100 * confidence_level(result.outline.hypothesis))}% Wald intervals"


def _comparison(result: "Simulation") -> list[Block]:
    columns: dict[str, Callable[[AnalysisResult], str]] = {
        "Analysis": lambda row: row.label,
        "Power": lambda row: percent(row.power),
        "95% CI": lambda row: _range(row.power_ci),
        "Formula": lambda row: _share(row.formula_power),
        "Type I": lambda row: _share(row.type_1_error) + "*" * (row.holds_level is False),
        "Bias": lambda row: _figure(row.bias, 2),
        "Coverage": lambda row: _share(row.coverage),
        "Failed": lambda row: f"{row.failed:,}",
        "Singular": lambda row: f"{row.singular:,}",
    }
    if result.null_tallies is None:
        del columns["Type I"]
    rows = [[cell(analysis) for cell in columns.values()] for analysis in result.analyses]
    note = (
        f"Each analysis is of the same replicates. Coverage is of {_intervals(result)}. "
        "Failed fits count as not rejecting."
    )
    note += _OVER_LEVEL * any(analysis.holds_level is False for analysis in result.analyses)
    return [Table(list(columns), rows), Paragraph(note)]


def _data(data: "WrittenData") -> list[Block]:
    rows = [
        [fit["label"], *(_figure(fit[key], 7) for key in ("estimate", "se", "df", "p_value"))]
        for fit in data.fits
    ]
    header = ["Analysis", "Estimate", "SE", "df", "p"]
    return [Heading(f"The data set in {data.file}"), Table(header, rows)]


def grid_blocks(grid: "SimulatedGrid") -> list[Block]:
    fewest, most = (f"{pick(row.sims for row in grid.rows):,}" for pick in (min, max))
    sims = most if fewest == most else f"{fewest} to {most}"
    note = f"Each row is of {sims} replicates, with seed {grid.seed}. An n is the total."
    if any(row.outline.is_null for row in grid.rows):
        note += " Where the null hypothesis is true, the power is the type I error."
    note += _OVER_LEVEL * any(one.holds_level is False for row in grid.rows for one in row.analyses)
    if len(grid.rows) > _MOST_ROWS:
        note += f" These are {_MOST_ROWS} of {len(grid.rows):,} rows. Use --csv."
    first = grid.rows[0]
    return [
        *([Paragraph(grid.study.title)] if grid.study.title else []),
        Heading(f"Simulated power; {hypothesis_text(first.outline.hypothesis, first.study.alpha)}"),
        _grid_table(grid),
        Paragraph(note),
        Heading("Assumptions of the first row"),
        *assumptions(first.study)[1:],
        *warning_blocks(grid.warnings),
    ]


def _grid_table(grid: "SimulatedGrid") -> Table:
    """Several analyses stand side by side, with their power alone."""
    unknowns = [key for key in _UNKNOWNS if any(row.solved_for == key for row in grid.rows)]
    labels = grid.rows[0].outline.labels
    side_by_side = len(labels) > 1 and all(row.outline.labels == labels for row in grid.rows)
    has_null = any(row.null_tallies and not row.outline.is_null for row in grid.rows)
    alone = ["power", "95% CI", "formula", *["type I"] * has_null, "failed"]
    header = ["target power" if key == "power" else key for key in grid.varied[0]]
    header += [*(_UNKNOWNS[key] for key in unknowns), *(labels if side_by_side else alone)]
    rows = []
    for values, row in zip(grid.varied[:_MOST_ROWS], grid.rows, strict=False):
        cells = [*map(value_text, values.values()), *(_solved(row, key) for key in unknowns)]
        powers = [percent(one.power) + "*" * (one.holds_level is False) for one in row.analyses]
        if side_by_side:
            cells += powers
        else:
            cells += [powers[0], _range(row.power_ci), _share(row.formula_power)]
            cells += [*[_share(row.type_1_error)] * has_null, f"{row.failed:,}"]
        rows.append(cells)
    return Table(header, rows)


def _solved(row: "Simulation", key: str) -> str:
    text = _figure(getattr(row, key))
    if row.solved_ci is None or row.solved_for != key:
        return text
    return f"{text} ({' to '.join(map(number, row.solved_ci))})"


def _with_interval(share: float, interval: tuple[float, float]) -> str:
    return f"{percent(share)} (95% interval {percent(interval[0])} to {percent(interval[1])})"


def _range(interval: tuple[float, float]) -> str:
    return " to ".join(percent(share).removesuffix("%") for share in interval)


def _share(share: float | None) -> str:
    return "-" if share is None else percent(share)


def _figure(value: float | None, digits: int = 4) -> str:
    return "-" if value is None else number(value, digits)
