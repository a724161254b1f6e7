"""What every result can do: print, display in a notebook, plot, and become JSON."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, TypeVar

from longplan.document import Block, to_html, to_text
from longplan.files import table_as_csv
from longplan.present.plots.catalogue import Drawings, chosen_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(ABC):
    """A subclass joins a record, a frozen dataclass with `repr=False`, to its words and plots."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """Return what the command prints with `--json`: plain, finite values."""

    @abstractmethod
    def _blocks(self) -> list[Block]:
        """Return the result in words and tables."""

    @abstractmethod
    def _drawings(self) -> Drawings:
        """Return its plots by name, the default first."""

    def plot(self, kind: str | None = None) -> "Figure":
        """Return a matplotlib figure: the result's main plot, or the one that `kind` names.

        A solved or simulated study has "power" (against n), "effect", "design" and "correlation".
        """
        return chosen_figure(self._drawings(), kind)

    def __repr__(self) -> str:
        return to_text(self._blocks())

    def _repr_html_(self) -> str:
        return to_html(self._blocks())


class TabularResult(Result):
    def to_csv(self) -> str:
        """Return its `rows`, with a column for each key."""
        return table_as_csv(self.to_dict()["rows"])


Published = TypeVar("Published", bound=Result)


def published(kind: type[Published], record: Any, **nested: Any) -> Published:
    """Return a record as its kind of result. `nested` replaces the records that it holds."""
    result = object.__new__(kind)
    vars(result).update(vars(record), **nested)
    return result
