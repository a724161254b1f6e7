"""What one cell holds: a number, a text or nothing."""

import datetime
import math
import numbers
import re
import unicodedata
from collections.abc import Iterable

Cell = float | str | None

_EMPTY = {"", ".", "na", "n/a", "n.a.", "<na>", "nan", "nat", "null", "#n/a", "#null!"}
_COLOUR_CODES = re.compile(r"\x1b\[[0-9;]*m")
_INVISIBLE = re.compile("[\x00-\x08\x0e-\x1b\x7f-\x9f\u200b\ufeff\ud800-\udfff]")
_OTHER_WIDTHS = re.compile("[\ufe50-\ufe6b\uff01-\uffee]+")  # small, full and half
_LETTERED_MISSING = re.compile(r"\.[a-zA-Z_]")  # as Stata and SAS export them
_PLAIN = re.compile(r"[+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,' ’])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]+)?")
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_FAILED_FORMULA = re.compile(r"#[¡¿]?[^\W\d][\w/]*[!?]|Err:[0-9]{3}")  # in any language
_LONGEST_NUMBER = 64
EXACT_DIGITS = 15  # a longer whole number is an identifier, which a float would round


def tidy(text: str) -> str:
    """Remove what a reader cannot see: stray spaces, control codes and the width of letters.

    Raised digits and fractions stay, so that 10³ is not read as 103.
    """
    if not (text.isascii() and text.isprintable()):
        text = _OTHER_WIDTHS.sub(lambda found: unicodedata.normalize("NFKC", found[0]), text)
        text = _INVISIBLE.sub("", _COLOUR_CODES.sub("", unicodedata.normalize("NFC", text)))
    return " ".join(text.split())


def fold(text: str) -> str:
    """Return the form in which two spellings of one name or label are equal."""
    return tidy(unicodedata.normalize("NFKC", text)).casefold().rstrip(".")


def show(cell: Cell) -> str:
    if isinstance(cell, float):
        return f"{cell + 0.0:.15g}"
    return cell or ""


def could_be_thousands(text: str) -> bool:
    """Tell whether a text such as 1,234 is a number under either decimal mark."""
    return _EITHER.fullmatch(text) is not None


def is_error(cell: Cell) -> bool:
    """Tell whether a cell is a spreadsheet's error, such as #DIV/0! or #REF!."""
    return isinstance(cell, str) and _FAILED_FORMULA.fullmatch(cell) is not None


def parse(value: object, decimal: str | None = ".") -> Cell:
    """Return a raw value as a cell. Dates become ISO text.

    `decimal` matters only for numbers such as 1,234, which stay text when it is None.
    """
    if isinstance(value, str):
        return _parse_text(tidy(value), decimal)
    if value is None:
        return None
    if isinstance(value, numbers.Integral) and abs(int(value)) >= 10**EXACT_DIGITS:
        return str(value)
    if isinstance(value, numbers.Real):
        number = float(value)
        return number if math.isfinite(number) else None if math.isnan(number) else str(number)
    if isinstance(value, datetime.timedelta):
        return f"{value / datetime.timedelta(days=1):.12g} days"
    if isinstance(value, datetime.datetime):
        return _parse_text(value.isoformat(" ").removesuffix(" 00:00:00"), decimal)
    return _parse_text(tidy(str(value)), decimal)


def _parse_text(text: str, decimal: str | None) -> Cell:
    if text.lower() in _EMPTY or _LETTERED_MISSING.fullmatch(text):
        return None
    digits = text.replace("−", "-")
    if len(text) > _LONGEST_NUMBER or (len(text) > EXACT_DIGITS and text.isdigit()):
        return text
    if either := _EITHER.fullmatch(digits):
        if decimal is None:
            return text
        digits = digits if either[1] == decimal else digits.replace(either[1], "")
    elif not _PLAIN.fullmatch(digits):
        if not (grouped := _GROUPED.fullmatch(digits)):
            return text
        digits = digits.replace(grouped[1], "")
    number = float(digits.replace(",", "."))
    return number if math.isfinite(number) else text


def infer_decimal(values: Iterable[object], separator: str) -> str | None:
    """Return the decimal mark that a sample shows, or None when 1,234 could be either."""
    texts = {tidy(value) for value in values if isinstance(value, str)}
    marked = [text for text in texts if "." in text or "," in text]
    shown = {_decimal_shown(text) for text in marked} - {None}
    if shown:
        return shown.pop() if len(shown) == 1 else "." if separator == "," else None
    doubtful = {either[1] for text in marked if (either := _EITHER.fullmatch(text))}
    if separator == ";":
        return "," if doubtful == {","} else None
    return None if "," in doubtful else "."


def _decimal_shown(text: str) -> str | None:
    if not isinstance(_parse_text(text, None), float):
        return None
    last = max(".,", key=text.rfind)
    return last if text.count(last) == 1 else ".,".replace(last, "")
