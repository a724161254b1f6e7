"""The `[uncertainty]` table: a range or a distribution for each input that is a guess."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from longplan.errors import InputError
from longplan.study.base import Section, suggestion
from longplan.study.values import (
    Flag,
    NotNegative,
    Number,
    Positive,
    Probability,
    Several,
    kind_of,
    rule,
)

_KINDS = ("uniform", "normal", "lognormal", "gamma", "beta", "estimated-sd", "values")
_MOST_INPUTS = 30


class Distribution(Section):
    """What the kinds share."""

    relative: Flag = Field(
        False,
        description="Describe a multiplier of the study's value, not the value. A list, such as "
        "Toeplitz lags, needs this.",
    )


class Uniform(Distribution):
    """Every value of a range is as likely as any other. `[low, high]` is short for it."""

    kind: Literal["uniform"]
    low: Number = Field(description="The lowest value.")
    high: Number = Field(description="The highest value.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.low >= self.high:
            raise InputError("high", self.high, f"Give a value above low, {self.low:g}.")
        return self


class Normal(Distribution):
    """A normal distribution."""

    kind: Literal["normal"]
    mean: Number | None = Field(None, description="Its mean. Default: the study's value.")
    sd: Positive = Field(description="Its SD.")


class Lognormal(Distribution):
    """A positive value whose logarithm is normal."""

    kind: Literal["lognormal"]
    median: Positive | None = Field(None, description="Its median. Default: the study's value.")
    log_sd: Annotated[Positive, rule(lambda sd: sd <= 5, "Give at most 5; 0.2 is about ±40%.")] = (
        Field(description="The SD of its natural logarithm.")
    )


class Gamma(Distribution):
    """A gamma distribution, for a positive value."""

    kind: Literal["gamma"]
    mean: Positive | None = Field(None, description="Its mean. Default: the study's value.")
    sd: Positive = Field(description="Its SD.")


class Beta(Distribution):
    """A beta distribution, for a share or a positive correlation."""

    kind: Literal["beta"]
    mean: Probability | None = Field(None, description="Its mean. Default: the study's value.")
    sd: Positive = Field(description="Its SD.")


class EstimatedSd(Distribution):
    """An SD that an earlier study estimated: the estimate × √(df ÷ chi-square)."""

    kind: Literal["estimated-sd"]
    estimate: Positive | None = Field(None, description="The estimate. Default: the study's value.")
    df: Annotated[Number, rule(lambda df: df >= 1, "Give 1 or more.")] = Field(
        description="Its degrees of freedom: that study's subjects less its arms."
    )


class Values(Distribution):
    """A few scenarios, or draws from a posterior distribution."""

    kind: Literal["values"]
    values: Several[Number] = Field(description="The values.")
    weights: Several[NotNegative] | None = Field(
        None, description="Their relative chances. Default: equal."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.weights and (len(self.weights) != len(self.values) or not any(self.weights)):
            fix = f"Give a weight for each of the {len(self.values)} values, not all 0."
            raise InputError("weights", self.weights, fix)
        return self


def _known_form(value: Any) -> Any:
    if isinstance(value, Mapping) and value.get("kind") not in _KINDS:
        raise InputError("kind", value.get("kind"), suggestion(str(value.get("kind")), _KINDS))
    if not isinstance(value, Mapping | Distribution | list | tuple):
        raise ValueError('Give a range, [low, high], or a table such as {kind = "normal", sd = 1}.')
    return value


def _form(value: Any) -> str:
    return "<range>" if isinstance(value, list | tuple) else kind_of(value)


Range = Annotated[
    tuple[Number, ...],
    rule(lambda ends: len(ends) == 2 and ends[0] < ends[1], "Give two values: [low, high]."),
]
Prior = Annotated[
    Annotated[Range, Tag("<range>")]
    | Annotated[Uniform, Tag("<uniform>")]
    | Annotated[Normal, Tag("<normal>")]
    | Annotated[Lognormal, Tag("<lognormal>")]
    | Annotated[Gamma, Tag("<gamma>")]
    | Annotated[Beta, Tag("<beta>")]
    | Annotated[EstimatedSd, Tag("<estimated-sd>")]
    | Annotated[Values, Tag("<values>")],
    Discriminator(_form),
    BeforeValidator(_known_form),
]


def _dotted(table: Any, prefix: str = "") -> Any:
    """TOML reads a dotted key without quotes as nested tables."""
    if not isinstance(table, Mapping):
        return table
    flat: dict[str, Any] = {}
    for key, value in table.items():
        nests = isinstance(value, Mapping) and "kind" not in value
        if nests and any(isinstance(inner, Mapping | list) for inner in value.values()):
            flat |= _dotted(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat


Uncertainty = Annotated[dict[str, Prior], Field(max_length=_MOST_INPUTS), BeforeValidator(_dotted)]
