"""What every result can do: print, display in a notebook, plot, and become JSON."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

from longplan.document import Block, to_html, to_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(ABC):
    """Subclasses are frozen dataclasses with `repr=False`."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """Return what the command prints with `--json`: plain, finite values."""

    @abstractmethod
    def _blocks(self) -> list[Block]:
        """Return the result in words and tables."""

    def plot(self, kind: str | None = None) -> "Figure":
        """Return a matplotlib figure: the result's main plot, or the one that `kind` names.

        A solved or simulated study has "power" (against n), "effect", "design" and "correlation".
        """
        from longplan.present.plots import plot

        return plot(self, kind)

    def __repr__(self) -> str:
        return to_text(self._blocks())

    def _repr_html_(self) -> str:
        return to_html(self._blocks())
