"""Words for a study of correlations."""

from collections.abc import Iterator

from longplan.document import counted
from longplan.plan.designs.correlations import compile_correlations
from longplan.present.text.correlation import correlation_phrase
from longplan.present.text.designs.base import Words, how_often
from longplan.present.text.facts import Fact, key_facts
from longplan.present.text.prose import by_visit, figure, figures, series, spelled
from longplan.study.designs.correlations import Correlations


class CorrelationsWords(Words[Correlations]):
    def sentences(self) -> Iterator[str]:
        design = self.table
        visits = how_often(design.visits)
        what = f"two variables, x and y, are measured {visits}"
        if design.shared_y:
            what = f"a variable x is measured {visits} and a variable y once"
        yield f"In this study {what} in each subject."
        if design.hypothesis == "change":
            effect = "the change in their Pearson correlation from the first visit to the last"
            yield f"The effect of interest is {effect}."
        elif design.hypothesis == "level":
            averaged = ", averaged over the visits," * (design.visits > 1)
            yield (
                f"The effect of interest is the departure of their Pearson correlation{averaged} "
                f"from {by_visit(design.rho, 'visit')}."
            )
        else:
            rows = [row for row in design.contrast or () if isinstance(row, tuple)]
            weights = "; ".join(figures(row) for row in rows or [design.contrast])  # type: ignore[list-item]
            nulls = design.null if isinstance(design.null, tuple) else (design.null,)
            one = len(rows) <= 1
            contrasts = "a contrast" if one else spelled(len(rows), "contrast")
            yield (
                f"The null hypothesis is that {contrasts} "
                f"of their Pearson correlations over the visits (with weights {weights}) "
                f"{'equals' if one else 'equal'} {figures(nulls)}."
            )

    def facts(self) -> Iterator[Fact]:
        design = self.table
        yield "Design", f"correlations of x with y, {counted(design.visits, 'visit')}"
        labels = {
            "hypothesis": "Hypothesis",
            "rho": "Correlation of x with y",
            "x_correlation": "x over visits",
            "y_correlation": "y over visits",
            "shared_y": "Shared y",
            "cross": "Cross-correlations",
            "scale": "Scale",
        }
        labels |= {"contrast": "Contrast", "null": "Null"} if design.contrast else {}
        yield from key_facts(design, labels)
        simulated = design.simulation.distribution
        yield (
            "Data",
            "normal" + (f" by formula, {simulated} when simulated" * (simulated != "normal")),
        )
        if not design.cross and not design.shared_y and design.visits > 1:
            yield "Cross-correlations", "corr(x_s, y_t) = rho_t × corr(x_s, x_t) (default)"

    def assumed(self) -> Iterator[str]:
        design = self.table
        parts = ["complete, jointly normal data"]
        if design.hypothesis == "contrast":
            parts.append(f"true correlations of x with y of {by_visit(design.rho, 'visit')}")
        yield f"The calculation assumes {series(parts)}."
        if design.visits == 1:
            return
        forms_of = {
            "x": design.x_correlation,
            "y": None if design.shared_y else design.y_correlation,
        }
        each = [
            f"{name} has {correlation_phrase(form, design.visits, 'visit')}"
            for name, form in forms_of.items()
            if form is not None
        ]
        yield f"Within a subject, {', and '.join(each)}."
        if design.cross:
            yield "The correlations of x and y at different visits are those of a stated matrix."
        elif not design.shared_y:
            yield "At a given visit, y is taken to depend on x only through x at that visit."

    def effect(self) -> str:
        if self.table.hypothesis == "change":
            return "the change in the correlation from the first visit to the last"
        return "the correlation's departure from its null value"

    def aim(self, effect: float | None) -> str:
        if effect is None or isinstance(self.table.rho, tuple):
            return "to reject it"
        start, end = figure(self.table.rho), figure(self.table.rho + effect)
        if self.table.hypothesis == "level":
            return f"to detect a true correlation of {end}"
        return f"to detect a change from {start} to {end}"

    def mean_model(self) -> Iterator[str]:
        scale = (
            "after Fisher's z transformation" if self.table.scale == "fisher" else "untransformed"
        )
        is_exact = compile_correlations(self.study).has_exact_level
        critical = ", with its critical value simulated under the null hypothesis" * is_exact
        yield f"The analysis will use a Wald test of the correlations, {scale}{critical}."

    def error_scale(self) -> str:
        return " on Fisher's scale" * (self.table.scale == "fisher")

    def caption(self) -> str:
        return "The measurements, and the true correlation of x with y at each visit."


RECORD = CorrelationsWords
