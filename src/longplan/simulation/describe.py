"""Simulations in words and tables."""

import json
from typing import TYPE_CHECKING, Any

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
from longplan.formula.describe import assumptions
from longplan.formula.solution import Solution
from longplan.plan.hypothesis import Hypothesis
from longplan.simulation.verdicts import confidence_level
from longplan.study.text import as_json_values

if TYPE_CHECKING:
    from longplan.simulation.results import AnalysisResult, SimulatedGrid, Simulation

_UNKNOWNS = {"n": "n", "effect": "effect", "cluster_size": "cluster size"}
_OVER_LEVEL = "* The test does not hold its level, so its power is inflated."


def simulation_blocks(result: "Simulation") -> list[Block]:
    several = len(result.analyses) > 1
    facts = [*_answer(result), *([] if several else _single(result))]
    facts.append(("Replicates", f"{result.sims:,}, with seed {result.seed}"))
    blocks: list[Block] = [Heading(_title(result.study.title, "Simulation")), Facts(facts)]
    if several:
        blocks += _comparison(result)
    if result.data:
        header = ["Analysis", "Estimate", "SE", "df", "p"]
        rows = [
            [label, *(_figure(x, 7) for x in rest)]
            for label, *rest in map(dict.values, result.data.fits)
        ]
        blocks += [Heading(f"The data set in {result.data.file}"), Table(header, rows)]
    blocks += warning_blocks(result.warnings)
    blocks += assumptions(result.study)
    notes = list(result.outline.notes)
    if result.outline.is_own:
        notes.append("Your function was the analysis. The formula is for the analysis above.")
    return [*blocks, Heading("How it was simulated"), Bullets(notes)] if notes else blocks


def _title(title: str | None, kind: str) -> str:
    return f"{kind}: {title}" if title else kind


def _answer(result: "Simulation") -> list[tuple[str, str]]:
    """Return the size and the effect that were simulated, and where they came from."""
    solution, search = result.solution, result.search
    cluster = solution.study.cluster
    facts = [("Clusters" if cluster else "Subjects", _counts(solution.n_per_arm))]
    if cluster:
        period = " in each period" if cluster.sampling == "cross-sectional" else ""
        if cluster.arms == "treated":
            facts = [("Treated groups", _counts(solution.n_per_arm[1:]))]
        if solution.cluster_size:
            facts.append(("Cluster size", f"{solution.cluster_size:,}{period}"))
        facts.append((f"Subjects{period}", _counts(solution.subjects_per_arm)))
    if solution.effect is not None:
        facts.append(("Effect", number(solution.effect)))
    if result.solved_for != "power":
        target = (
            f"{_UNKNOWNS[result.solved_for]} for {number(100 * (result.study.power or 0))}% power"
        )
        how = "by formula"
        if search:
            low, high = map(number, search.interval)
            found, start = (
                number(getattr(x, result.solved_for)) for x in (solution, search.formula)
            )
            how = (
                f"by simulation: {found} (95% interval {low} to {high}), from "
                f"{search.replicates:,} further replicates. The formula gives {start}."
            )
        facts.append(("Solved for", f"{target}, {how}"))
    return facts


def _counts(counts: tuple[int, ...]) -> str:
    if len(counts) == 1:
        return f"{counts[0]:,}"
    each = (
        f"{counts[0]:,} in each" if len(set(counts)) == 1 else ", ".join(f"{n:,}" for n in counts)
    )
    return f"{sum(counts):,} in total ({each})"


def _single(result: "Simulation") -> list[tuple[str, str]]:
    analysis, hypothesis = result.analyses[0], result.outline.hypothesis
    facts = [("Analysis", f"{analysis.label}; {_test(result.solution)}")]
    if not result.outline.is_null:
        facts.append(("Simulated power", _with_interval(analysis.power, analysis.power_ci)))
        facts.append(("Formula's power", _share(analysis.formula_power)))
    if analysis.type_1_error is not None and analysis.type_1_error_ci is not None:
        facts.append(
            ("Type I error", _with_interval(analysis.type_1_error, analysis.type_1_error_ci))
        )
    if analysis.estimate_mean is not None:
        text = f"mean {_figure(analysis.estimate_mean)}, SD {_figure(analysis.estimate_sd)}"
        if analysis.se_mean is not None:
            text += f"; mean standard error {_figure(analysis.se_mean)}"
        facts.append(("Estimates", text))
    if analysis.coverage is not None:
        facts.append(("Coverage", f"{percent(analysis.coverage)} of {_intervals(hypothesis)}"))
    failed = f"{analysis.failed:,} failed" + (" (counted as not rejecting)" * bool(analysis.failed))
    return [*facts, ("Fits", f"{failed}, {analysis.singular:,} singular")]


def _test(solution: Solution) -> str:
    hypothesis = solution.hypothesis
    level = f"at {number(100 * hypothesis.alpha, 3)}%"
    if hypothesis.equivalence:
        low, high = map(number, hypothesis.equivalence)
        return f"equivalence within {low} to {high}, each side {level}"
    if hypothesis.direction != "two-sided":
        return f"one-sided ({hypothesis.direction} than {number(hypothesis.margin)}) {level}"
    return f"two-sided {level}" + f" around {number(hypothesis.margin)}" * bool(hypothesis.margin)


def _intervals(hypothesis: Hypothesis) -> str:
    return f"{number(100 * confidence_level(hypothesis))}% Wald intervals"


def _comparison(result: "Simulation") -> list[Block]:
    columns = {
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
        f"Each analysis is of the same replicates. The test is {_test(result.solution)}. Coverage is "
        f"of {_intervals(result.outline.hypothesis)}. Failed fits count as not rejecting."
    )
    if any(analysis.holds_level is False for analysis in result.analyses):
        note += f" {_OVER_LEVEL}"
    return [Table(list(columns), rows), Paragraph(note)]


def grid_blocks(grid: "SimulatedGrid") -> list[Block]:
    keys, first = list(grid.varied[0]), grid.rows[0]
    unknowns = [key for key in _UNKNOWNS if any(row.solved_for == key for row in grid.rows)]
    labels = first.outline.labels
    side_by_side = len(labels) > 1 and all(row.outline.labels == labels for row in grid.rows)
    has_null = any(row.null_tallies and not row.outline.is_null for row in grid.rows)
    alone = ["Power", "95% CI", "Formula", *["Type I"] * has_null, "Failed"]
    header = [*keys, *(_UNKNOWNS[key] for key in unknowns), *(labels if side_by_side else alone)]
    rows = []
    for values, row in zip(grid.varied, grid.rows, strict=True):
        cells = [_value(value) for value in as_json_values(values).values()]
        cells += [_solved(row, key) for key in unknowns]
        if side_by_side:
            cells += [_flagged_power(analysis) for analysis in row.analyses]
        else:
            cells += [
                _flagged_power(row.analyses[0]),
                _range(row.power_ci),
                _share(row.formula_power),
            ]
            cells += [*[_share(row.type_1_error)] * has_null, f"{row.failed:,}"]
        rows.append(cells)
    fewest, most = (f"{pick(row.sims for row in grid.rows):,}" for pick in (min, max))
    sims = most if fewest == most else f"{fewest} to {most}"
    note = f"Simulated power from {sims} replicates in each row, with seed {grid.seed}."
    if any(row.outline.is_null for row in grid.rows):
        note += " Where the null hypothesis is true, it is the type I error."
    if any(analysis.holds_level is False for row in grid.rows for analysis in row.analyses):
        note += f" {_OVER_LEVEL}"
    return [
        Heading(_title(grid.study.title, "Simulated grid")),
        Table(header, rows),
        Paragraph(note),
        *warning_blocks(grid.warnings),
        *assumptions(grid.study),
    ]


def _solved(row: "Simulation", key: str) -> str:
    text = _figure(getattr(row, key))
    if row.solved_ci is None or row.solved_for != key:
        return text
    return f"{text} ({' to '.join(map(number, row.solved_ci))})"


def _value(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _flagged_power(analysis: "AnalysisResult") -> str:
    return percent(analysis.power) + "*" * (analysis.holds_level is False)


def _with_interval(share: float, interval: tuple[float, float]) -> str:
    return f"{percent(share)} (95% interval {percent(interval[0])} to {percent(interval[1])})"


def _range(interval: tuple[float, float]) -> str:
    return f"{100 * interval[0]:.1f}-{100 * interval[1]:.1f}"


def _share(share: float | None) -> str:
    return "-" if share is None else percent(share)


def _figure(value: float | None, digits: int = 4) -> str:
    return "-" if value is None else number(value, digits)
