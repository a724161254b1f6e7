"""What the commands of the searches share."""

import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from longplan.cli import common
from longplan.errors import InputError
from longplan.files import check_target, write_file
from longplan.result import Result

SecondsOption = Annotated[
    float, typer.Option(help="Stop after this long, and say that the search is incomplete.")
]


@dataclass(frozen=True, kw_only=True)
class Output:
    """Where a result goes. Making one refuses what cannot be written, before any work is done."""

    as_json: bool
    csv: str | None
    plot: Path | None = None
    plot_kind: str | None = None
    force: bool

    def __post_init__(self) -> None:
        if self.csv == "-" and self.as_json:
            raise InputError("--csv", self.csv, "Standard output takes CSV or JSON, not both.")
        if self.csv is not None and self.csv != "-":
            check_target(self.csv, overwrite=self.force, field="--csv")
            if self.plot and os.path.realpath(self.plot) == os.path.realpath(self.csv):
                raise InputError("--plot", str(self.plot), "Give each output its own file.")
        common.check_plot(self.plot, self.plot_kind, force=self.force)

    def refuse_twice(self, flag: str, path: Path) -> None:
        others = [os.path.realpath(other) for other in (self.csv, self.plot) if other]
        if os.path.realpath(path) in others:
            raise InputError(flag, str(path), "Give each output its own file.")

    def write(self, result: Result, table: str) -> None:
        if self.csv is not None and self.csv != "-":
            write_file(self.csv, table, overwrite=self.force, field="--csv")
        if self.csv == "-":
            sys.stdout.write(table)
        else:
            common.show(result, as_json=self.as_json)
        common.write_plot(result, self.plot, self.plot_kind, force=self.force)
