"""A whole study."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, Tag, ValidationError, model_validator

from longplan.document import number
from longplan.errors import InputError
from longplan.files import write_file
from longplan.study import trees
from longplan.study.adherence import Adherence
from longplan.study.analysis import Analysis
from longplan.study.base import Section
from longplan.study.cluster import Cluster
from longplan.study.conversion import canonical_keys, checked_outcome
from longplan.study.cost import Cost
from longplan.study.designs.kinds import Design
from longplan.study.effect_forms import Effect, Effects, FormTable, Limits
from longplan.study.effect_scale import EffectScale, scale_of
from longplan.study.file_text import read_tree, tree_text
from longplan.study.interim import Enrolment, Interim, Reestimation
from longplan.study.missing import Missing
from longplan.study.outcome import Outcome
from longplan.study.subgroup import Subgroup
from longplan.study.uncertainty import Uncertainty
from longplan.study.validation_errors import input_error
from longplan.study.values import (
    Count,
    PerSequence,
    Probability,
    Text,
    Whole,
    by_form,
    rule,
)

FORMAT = 1

Level = Annotated[
    Probability,
    rule(lambda alpha: 1e-15 <= alpha <= 0.5, "Give a level from 1e-15 to 0.5, such as 0.05."),
]


class Study(Section):
    """One study. Leave out exactly one of `n`, `effect` and `power`: it is solved for.

    Its attributes are canonical: effects are numbers on the link scale, and spreads are SDs.
    It is saved and changed in the form in which it was written.
    """

    format: Annotated[
        Whole, rule(lambda version: version == FORMAT, f"This longplan reads format {FORMAT}.")
    ] = Field(FORMAT, description="The version of the file format.")
    title: Text | None = Field(None, description="A name for results and reports.")
    doubts: Annotated[tuple[Text, ...], Field(max_length=50)] = Field(
        (),
        description="Open questions about the assumptions, as texts. Every result repeats them as "
        "warnings. `fit` writes what it doubts about a pilot; delete each once it is settled.",
    )
    n: (
        Annotated[
            Annotated[Count, Tag("<one>")] | Annotated[PerSequence[Count], Tag("<list>")],
            by_form("<one>", "<list>"),
        ]
        | None
    ) = Field(
        None,
        description="Subjects, or clusters when there is a `[cluster]`: the total, or a count "
        "for each arm or sequence.",
    )
    effect: Effects | None = Field(
        None,
        description="The true effect: a table such as `{ratio = 0.7}`, or a number in the "
        "outcome's units. A number is per time unit for slopes, and on the link scale for binary, "
        "count and lognormal outcomes. A list, in a table too, gives one for each treated arm.",
    )
    power: Probability | None = Field(None, description="The target power.")
    alpha: Level = Field(0.05, description="The significance level.")
    sides: Annotated[Whole, rule(lambda sides: sides in (1, 2), "Give 1 or 2.")] = Field(
        2, description="A one-sided or a two-sided test."
    )
    alternative: Literal["greater", "less"] | None = Field(
        None,
        description="The direction of a one-sided test, which with a margin must be given. "
        "Default: the way the effect points. It also says which way to look for an effect.",
    )
    margin: Effect = Field(
        0.0, description="The effect under the null hypothesis, in any of its forms."
    )
    equivalence: Limits | None = Field(
        None,
        description="`[low, high]`, or a table such as `{ratio = [0.8, 1.25]}`: two "
        "one-sided tests, each at `alpha`.",
    )
    rounding: Literal["arms", "ratio", "total"] = Field(
        "arms",
        description="Of a solved n. `arms`: each arm up. `ratio`: whole multiples of the "
        "allocation. `total`: the smallest total, with spare units where they help most.",
    )
    design: Design = Field(description="Who is measured when, and under which treatment.")
    outcome: Outcome | None = Field(None, description="What is measured, and how it varies.")
    cluster: Cluster | None = Field(None, description="How subjects are clustered.")
    subgroup: Subgroup | None = Field(
        None, description="To test whether the effect differs between a subgroup and the rest."
    )
    missing: Missing = Field(
        default_factory=lambda: Missing.model_validate({}), description="Dropout and missed visits."
    )
    adherence: Adherence | None = Field(
        None, description="Subjects who stop or start the treatment, and are still measured."
    )
    analysis: Analysis = Field(
        default_factory=lambda: Analysis.model_validate({}), description="The model and its test."
    )
    analyses: Annotated[tuple[Analysis, ...], Field(min_length=1, max_length=20)] | None = Field(
        None,
        description="Instead of `[analysis]`: several, which `simulate` fits to the same "
        "replicates. The formula uses the first.",
    )
    enrolment: Enrolment | None = Field(None, description="When subjects or clusters enter.")
    interim: Interim | None = Field(
        None, description="Looks at which the study may stop. n is then the most that is enrolled."
    )
    reestimation: Reestimation | None = Field(
        None, description="A blinded look that resets n. `simulate` shows what it does."
    )
    cost: Cost | None = Field(None, description="Prices and a budget, for `optimize`.")
    uncertainty: Uncertainty | None = Field(
        None,
        description="Dotted keys, each with a range, `[low, high]`, or a distribution: for "
        "`sensitivity`, `assurance` and `optimize --worst-case`.",
    )
    vary: dict[str, tuple[Any, ...]] | None = Field(
        None, description="Dotted keys with lists of values. The result is the full grid."
    )

    _converted: dict[str, Any] = PrivateAttr({})  # what was written for each key that differs
    _arm_effects: tuple[float, ...] | None = PrivateAttr(None)

    def __init__(self, /, **keys: Any) -> None:
        """Validate the keys of a study file. No file is opened: for that, use `Study.read`."""
        try:
            super().__init__(**trees.with_varied_keys(trees.plain(keys)))
            canonical = canonical_keys(self.written())
        except ValidationError as error:
            raise input_error(error) from None
        if isinstance(listed := canonical.get("effect"), tuple):
            self._arm_effects, canonical["effect"] = listed, max(listed, key=abs)
        for key, value in canonical.items():
            self._converted[key] = getattr(self, key)
            self._hold(key, value)
        if self.design.has_outcome:
            checked_outcome(self.outcome)
        if self.equivalence and self.margin:
            raise InputError(
                *self.as_written("margin"), "Give either a margin or equivalence limits."
            )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.analyses and self.wrote("analysis"):
            fix = "Give either [analysis] or [[analyses]]."
            raise InputError("analysis", self.analysis.to_dict(), fix)
        if self.design.has_outcome:
            return self
        tables = ("outcome", "cluster", "subgroup", "missing", "adherence")
        for key in (*tables, "enrolment", "interim", "reestimation"):
            if self.wrote(key) and (table := getattr(self, key).to_dict()):
                raise InputError(key, table, "A study of correlations does not take this table.")
        return self

    @property
    def all_analyses(self) -> tuple[Analysis, ...]:
        return self.analyses or (self.analysis,)

    @property
    def analysis_paths(self) -> list[str]:
        """How errors name each of `all_analyses`."""
        return [f"analyses[{index}]" for index in range(len(self.analyses or ()))] or ["analysis"]

    @property
    def arm_effects(self) -> tuple[float, ...] | None:
        """Each treated arm's effect, if they were listed. `effect` is then the largest in size."""
        effects: tuple[float, ...] | None = (self.__pydantic_private__ or {})["_arm_effects"]
        return effects  # pydantic's own way to a private attribute takes twenty times as long

    @property
    def tested_effect(self) -> float | None:
        """The value of `analysis.arm_contrast` if there is one, else `effect`."""
        weights = self.all_analyses[0].arm_contrast
        if weights is None or self.effect is None:
            return self.effect
        effects = self.arm_effects or (self.effect,) * len(weights)
        return sum(weight * effect for weight, effect in zip(weights[1:], effects, strict=False))

    def effects_at(self, effect: float | None) -> float | list[float] | None:
        """Return what to write for another `effect`: listed arms keep their proportions."""
        if effect is None or not self.arm_effects:
            return effect
        if not self.effect:
            return [effect] * len(self.arm_effects)
        return [each * (effect / self.effect) for each in self.arm_effects]

    @property
    def is_multisite(self) -> bool:
        return self.cluster is not None and self.cluster.randomize == "subjects"

    @property
    def splits_clusters(self) -> bool:
        """Whether a cluster holds several arms, or both a subgroup and the rest."""
        within = self.cluster and self.subgroup and self.subgroup.level == "subject"
        return self.is_multisite or bool(within)

    def written(self) -> dict[str, Any]:
        keys = super().written() | self._converted
        return {key: value for key, value in keys.items() if value is not None}

    def form_of(self, key: str) -> str | None:
        """Name the form of `effect`, `margin` or `equivalence`, if it was written as a table."""
        table = self._converted.get(key)
        return table.form if isinstance(table, FormTable) else None

    @property
    def effect_scale(self) -> EffectScale | None:
        """What puts its effects in other forms; None for a study of correlations."""
        if self.outcome is None:
            return None
        scale = scale_of(self.design, self.outcome, self.cluster, self.n)
        is_apart = self.subgroup and self.subgroup.effect  # no group then has the control's mean
        return replace(scale, control=None) if is_apart else scale

    def stated_key(self, key: str) -> str:
        """Return the dotted key under which a canonical one was written: `effect.ratio`."""
        *path, name = key.split(".")
        table: Any = self
        for parent in path:
            table = getattr(table, parent, None)
        if form := self.form_of(key):
            return f"{key}.{form}"
        is_key = isinstance(table, Section) and name in type(table).model_fields
        return ".".join([*path, table.as_written(name)[0]]) if is_key else key

    def keeping_effects(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """Add to `changes` what holds each table of an effect where it is on the link scale.

        A slope stays the same over a longer follow-up, though the difference at its end grows.
        """
        kept = dict(changes)
        forms = {key: form for key in trees.EFFECT_KEYS if (form := self.form_of(key))}
        scale = self.changed(changes).effect_scale if forms else None
        if scale is None or scale == self.effect_scale:
            return kept
        for key, form in forms.items():
            held = (key == "effect" and self.arm_effects) or getattr(self, key)
            effects = held if isinstance(held, tuple) else [held]
            values = [float(f"{scale.value(form, effect):.12g}") for effect in effects]
            if key == "equivalence":
                values.sort()
            value = values if isinstance(held, tuple) else values[0]
            if value != self.as_written(key)[1][form]:
                kept[f"{key}.{form}"] = value
        return kept

    def typed(self, key: str, effect: float) -> str:
        """Write an effect on the link scale as it would be typed, in the form that `key` has."""
        form, scale = self.form_of(key), self.effect_scale
        if form is None or scale is None:
            return number(effect)
        return f"{{{form} = {scale.value(form, effect):.4g}}}"

    @contextmanager
    def naming_written_keys(self) -> Iterator[None]:
        """Make any `InputError` within name the key that was written, not its canonical one."""
        try:
            yield
        except InputError as error:
            *path, name = error.field.split(".")
            table: Any = self
            for parent in path:
                table = getattr(table, parent, None)
            key, value = table.as_written(name) if isinstance(table, Section) else (name, None)
            if form := self.form_of(error.field):
                key, value = f"{name}.{form}", self._converted[name].value
            if key == name:
                raise
            raise InputError(".".join([*path, key]), value, error.fix, error.code) from None

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> Self:
        """Open a TOML or JSON study file, and take in any file that it names."""
        return cls(**trees.with_files_read(read_tree(path), Path(path).parent))

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """Return a copy with dotted keys set. A value of None removes its key."""
        return type(self)(**trees.with_changes(self.written(), changes))

    def _holding(self, keys: Mapping[str, Any]) -> Self:
        """Return a copy with other values of written keys. They are not validated."""
        copy = object.__new__(type(self))
        copy.__setstate__(self.__getstate__() | {"__dict__": self.__dict__ | dict(keys)})
        return copy

    def to_toml(self) -> str:
        """Return the text of a study file with the keys that were written."""
        return tree_text({"format": FORMAT, **self.to_dict()}, as_json=False)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a study file: JSON if the name ends in .json, else TOML."""
        as_json = Path(path).suffix.lower() == ".json"
        text = tree_text({"format": FORMAT, **self.to_dict()}, as_json=as_json)
        write_file(path, text, overwrite=overwrite)
