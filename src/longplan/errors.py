"""The one error that a user can correct."""

_LONGEST_VALUE = 80


class InputError(ValueError):
    """Bad input, in parts that the command and the web page can each display.

    `field` is the dotted key, flag or column; `value` is what it held (None when it is
    missing); `fix` says in full sentences what to do.
    """

    def __init__(self, field: str, value: object, fix: str) -> None:
        super().__init__(field, value, fix)  # survives pickling between workers
        self.field, self.value, self.fix = field, value, fix

    def __str__(self) -> str:
        if self.value is None:
            return f"{self.field} is missing. {self.fix}"
        return f"{self.field} is {_show(self.value)}. {self.fix}"


def _show(value: object) -> str:
    text = repr(_as_typed(value, depth=3))
    return text if len(text) <= _LONGEST_VALUE else text[: _LONGEST_VALUE - 3] + "..."


def _as_typed(value: object, depth: int) -> object:
    """Undo the conversions of validation, so that 15 is not shown as 15.0."""
    if isinstance(value, float):
        return int(value) if value.is_integer() and abs(value) < 1e15 else float(f"{value:.12g}")
    if isinstance(value, int) and value.bit_length() > 1000:
        return float("inf")
    if isinstance(value, list | tuple):
        return [_as_typed(item, depth - 1) for item in value[:_LONGEST_VALUE]] if depth else "..."
    if isinstance(value, dict):
        return {key: _as_typed(item, depth - 1) for key, item in value.items()} if depth else "..."
    return value
