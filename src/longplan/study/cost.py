"""The `[cost]` table."""

from typing import Annotated, Self

from pydantic import Field, Tag, model_validator

from longplan.study.base import Section
from longplan.study.values import NotNegative, PerSequence, Positive, by_form


class PriceByArm(Section):
    """A price that depends on the treatment."""

    control: NotNegative = Field(
        description="In the control arm; in a wedge or a custom schedule, in untreated periods."
    )
    treated: NotNegative = Field(description="In each treated arm, or in treated periods.")


Price = Annotated[
    Annotated[NotNegative, Tag("<one>")]
    | Annotated[PerSequence[NotNegative], Tag("<list>")]
    | Annotated[PriceByArm, Tag("<table>")],
    by_form("<one>", "<list>", "<table>"),
]


class Cost(Section):
    """What the study costs, in any one currency. `optimize` and `compare` read it.

    A price is a number, `{control, treated}`, or a list with one for each arm or sequence.
    """

    fixed: NotNegative = Field(0.0, description="Paid once, whatever the design.")
    cluster: Price = Field(0.0, description="For each cluster.")
    period: Price = Field(0.0, description="For each period in which a cluster is measured.")
    subject: Price = Field(0.0, description="For each subject enrolled.")
    visit: Price = Field(
        0.0, description="For each measurement of a subject. A missed one costs nothing."
    )
    budget: Positive | None = Field(
        None, description="The most that may be spent. `optimize` then finds the most power."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.cluster or self.period or self.subject or self.visit):
            raise ValueError("Give a price above 0 for a cluster, period, subject or visit.")
        return self
