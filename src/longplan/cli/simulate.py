"""`longplan simulate`."""

import os
import sys
import threading
from pathlib import Path
from typing import Annotated

import typer

from longplan.cli import common
from longplan.errors import InputError
from longplan.files import check_target, write_file


def command(
    study: common.StudyArgument,
    sims: Annotated[int, typer.Option(help="The number of replicates.")] = 1000,
    seed: Annotated[int | None, typer.Option(help="Default: a new one, which is printed.")] = None,
    threads: Annotated[int | None, typer.Option(help="Default: every core.")] = None,
    null: Annotated[
        bool | None,
        typer.Option(
            "--null/--no-null",
            help="Also run under the null, for the type I error. Default: with several analyses.",
        ),
    ] = None,
    solve: Annotated[
        bool, typer.Option("--solve", help="Find the n or effect by simulation, not by formula.")
    ] = False,
    precision: Annotated[
        float | None,
        typer.Option(help="Add replicates until the power is known to ± this, such as 0.005."),
    ] = None,
    data: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write one simulated data set as CSV.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    checkpoint: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Save each finished row here, and resume from it. Default for a grid with "
            "--csv FILE: FILE.checkpoint, until FILE is written.",
        ),
    ] = None,
    n: common.NOption = None,
    effect: common.EffectOption = None,
    power: common.PowerOption = None,
    settings: common.SetOption = None,
    as_json: common.JsonOption = False,
    csv: common.CsvOption = None,
    plot: common.PlotOption = None,
    plot_kind: common.PlotKindOption = None,
    force: common.ForceOption = False,
) -> None:
    """Simulate the study, fit its analysis to every replicate, and show the power."""
    from longplan.kernels.compiler import on_compiling
    from longplan.simulation.api import simulate
    from longplan.simulation.progress import ProgressLine

    loaded = common.load_study(study, settings, n=n, effect=effect, power=power)
    _check_csv(csv, as_json=as_json, force=force)
    _check_distinct({"--data": data, "--checkpoint": checkpoint, "--csv": csv, "--plot": plot})
    common.check_plot(plot, plot_kind, force=force)
    temporary = None
    if checkpoint is None and loaded.vary and csv not in (None, "-") and _is_plain_file(csv):
        checkpoint = temporary = Path(f"{csv}.checkpoint")
    resumes = checkpoint is not None and os.path.isfile(checkpoint)
    line = ProgressLine(f"Resuming from {checkpoint}." if resumes else None)

    def announce() -> None:
        line.say("Compiling the code for this kind of study. It is kept for the next run.")

    try:
        with line, on_compiling(announce):
            result = simulate(
                loaded,
                sims,
                seed,
                threads,
                null=null,
                solve=solve,
                precision=precision,
                scheduler=scheduler,
                checkpoint=checkpoint,
                data=data,
                overwrite=force,
                progress=line,
            )
    except KeyboardInterrupt:
        line.say(_parting_words(checkpoint, is_grid=bool(loaded.vary)))
        if any(thread.name.startswith("longplan") for thread in threading.enumerate()):
            # Python would wait for that thread to finish compiling, or a slow replicate.
            os._exit(130)
        raise

    if csv == "-":
        sys.stdout.write(result.to_csv())
    elif csv is not None:
        write_file(csv, result.to_csv(), overwrite=force, field="--csv")
    if temporary is not None:
        temporary.unlink(missing_ok=True)
    if csv != "-":
        common.show(result, as_json=as_json)
    common.write_plot(result, plot, plot_kind, force=force)  # last, so that no fault loses the run


def _check_csv(csv: str | None, *, as_json: bool, force: bool) -> None:
    if csv == "-" and as_json:
        raise InputError(
            "--csv", csv, "Standard output takes CSV or JSON. Name a file for the CSV."
        )
    if csv is not None and csv != "-":
        check_target(csv, overwrite=force, field="--csv")


def _check_distinct(outputs: dict[str, Path | str | None]) -> None:
    writers: dict[str, str] = {}
    for flag, path in outputs.items():
        if path is not None and (other := writers.setdefault(os.path.realpath(path), flag)) != flag:
            raise InputError(flag, str(path), f"{other} writes that file. Name a different one.")


def _is_plain_file(path: str | None) -> bool:
    """Say whether the path is, or will be, an ordinary file and not a device or a pipe."""
    return path is not None and (os.path.isfile(path) or not os.path.exists(path))


def _parting_words(checkpoint: Path | None, *, is_grid: bool) -> str:
    if checkpoint is not None and os.path.isfile(checkpoint):
        return f"Stopped. The finished rows are in {checkpoint}: run the same command to resume."
    if is_grid and checkpoint is None:
        return "Stopped. With --csv FILE or --checkpoint FILE, a grid keeps its finished rows."
    return "Stopped."
