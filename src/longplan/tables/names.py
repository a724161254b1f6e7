"""What the names of columns and visits say: their role, and the time that they stand for."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from longplan.tables.cells import fold

DAYS_IN = {"minute": 1 / 1440, "hour": 1 / 24, "day": 1.0, "week": 7.0}
DAYS_IN |= {"month": 365.25 / 12, "year": 365.25}

_UNIT_WORDS = {
    "minute": "min mins minute minutes",
    "hour": "h hr hrs hour hours",
    "day": "d day days tag jour dia",
    "week": "w wk wks week weeks woche semaine semana",
    "month": "m mo mos mon mth mths month months monat mois mes",
    "year": "y yr yrs year years jahr",
    "visit": "v vis visit fu followup wave session period occasion round cycle post",
    "time": "t tp time timepoint",
}
_UNITS = {word: unit for unit, words in _UNIT_WORDS.items() for word in words.split()}
_STARTS = {"pre", "baseline", "base", "bl", "pretest", "before"}
_ENDS = {"post", "posttest", "after"}
_LATER = {"followup", "fu"}

_PERSONS = "subject subj participant patient pat person child student pupil individual case animal"
# For each role, the names that suggest it: a later group counts only if no earlier one is found.
_ROLES = {
    "subject": [
        "usubjid",
        " ".join(p + end for p in _PERSONS.split() for end in ("", "id", "no", "nr", "number"))
        + " pid ptid sid recordid",
        "id studyid mouse rat chick",
    ],
    "time": [
        "time week weeks month months day days year years hour hours minutes avisitn",
        "visit avisit timepoint wave period occasion session visitnum visitno visitnumber t",
        "date visitdate",
        "age",
    ],
    "arm": [
        "arm treatment treated treat trt tx trtp trt01p treatmentgroup treatmentarm studyarm "
        "allocation intervention",
        "group grp condition",
    ],
    "baseline": ["baseline", "base pre bl pretest"],
    "outcome": ["outcome response y aval", "score value result"],
    "cluster": ["cluster clusterid school schoolid site clinic hospital practice centre center"],
    "exposure": ["exposure exposed e"],
    "entry_age": ["entryage ageatentry age0 baselineage", "age"],
    "earlier_exposure": ["earlierexposure priorexposure previousexposure"],
}
_NUMBERED_WORD = re.compile(r"([^\W\d_]+)[0-9]+\.(?=[0-9])")
_TOKEN = re.compile(r"(?:(?<![^\s_])-)?[0-9]+(?:[.,][0-9]+)?|[^\W\d_]+")


@dataclass(frozen=True, slots=True)
class TimedName:
    """A name such as bdi.2m, taken apart. `time` is None for a name such as bdi.pre."""

    stem: str
    time: float | None
    unit: str | None = None
    stage: int | None = None  # 0 before treatment, 1 after it, 2 at follow-up


def squeeze(name: str) -> str:
    return re.sub(r"[\W_]", "", fold(name))


def suggested(names: Sequence[str], role: str) -> list[str]:
    """Return the names that suggest the role most strongly."""
    keys = [squeeze(re.sub(r"\(\w+\)", "", name)) for name in names]
    for group in _ROLES[role]:
        words = set(group.split())
        if found := [name for name, key in zip(names, keys, strict=True) if key in words]:
            return found
    return []


def _part_stem(match: re.Match[str]) -> str:
    """The point is decimal in week1.5, but ends the stem in phq9.2m."""
    return match[0] if match[1] in _UNITS else f"{match[0][:-1]}_"


def timed_name(name: str) -> TimedName | None:
    """Read a time from a name such as bdi.2m, week_12, "Week 10", phq9_w4 or bdi_pre."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name[:200])
    text = re.sub(r"follow[-_ ]up", "followup", fold(spaced))
    tokens = _TOKEN.findall(_NUMBERED_WORD.sub(_part_stem, text))
    places = [place for place, token in enumerate(tokens) if token[-1] in "0123456789"]
    stages = [stage for stage, words in enumerate((_STARTS, _ENDS, _LATER)) if words & {*tokens}]
    beside_units = [
        (place, beside)
        for offset in (1, -1)
        for place in places
        if 0 <= (beside := place + offset) < len(tokens) and tokens[beside] in _UNITS
    ]
    # In phq9_w4 the unit belongs to the last number; in y_2m and y2, y is the stem.
    beside_units = [pair for pair in beside_units if pair[1] or tokens[0] != "y"]
    if beside_units:
        place, beside = max(beside_units, key=lambda pair: pair[0])
        stem = "_".join(token for index, token in enumerate(tokens) if index not in (place, beside))
        return TimedName(stem, float(tokens[place].replace(",", ".")), _UNITS[tokens[beside]])
    if stages:
        stem = "_".join(token for token in tokens if token not in _STARTS | _ENDS | _LATER)
        return TimedName(stem, None, stage=stages[0])
    if places:
        stem = "_".join(token for index, token in enumerate(tokens) if index != places[-1])
        return TimedName(stem, float(tokens[places[-1]].replace(",", ".")))
    return None


def common_times(names: Sequence[TimedName]) -> tuple[list[float], str | None] | None:
    """Return the times in one unit, and that unit; None if the names cannot share a scale.

    Mixed units are converted to the smallest. A name such as "baseline" is time 0, and "pre",
    "post" and "follow-up" on their own are 0, 1 and 2.
    """
    if all(name.time is None for name in names):
        return [float(name.stage or 0) for name in names], None
    if any(name.stage for name in names):
        return None
    units = {name.unit for name in names if name.time} or {name.unit for name in names}
    if len(units) == 1:
        return [name.time or 0.0 for name in names], units.pop()
    if not units <= DAYS_IN.keys():
        return None
    unit = min(map(str, units), key=DAYS_IN.__getitem__)
    days = [name.time * DAYS_IN[str(name.unit)] if name.time else 0.0 for name in names]
    return [round(day / DAYS_IN[unit], 6) for day in days], unit
