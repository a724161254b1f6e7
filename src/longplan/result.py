"""What every result can do: print, display in a notebook, and become JSON."""

from abc import ABC, abstractmethod
from typing import Any

from longplan.document import Block, to_html, to_text


class Result(ABC):
    """Subclasses are frozen dataclasses with `repr=False`."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """Return what the command prints with `--json`: plain, finite values."""

    @abstractmethod
    def _blocks(self) -> list[Block]:
        """Return the result in words and tables."""

    def __repr__(self) -> str:
        return to_text(self._blocks())

    def _repr_html_(self) -> str:
        return to_html(self._blocks())
