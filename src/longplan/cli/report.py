"""`longplan report`."""

import os
import sys
import threading
from pathlib import Path
from typing import Annotated

import typer

from longplan.cli import common


def command(
    study: common.StudyArgument,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="The report: .html, .docx or .md. Without it, only the paragraph is printed.",
        ),
    ] = None,
    sims: Annotated[
        int, typer.Option(help="The replicates of the check by simulation; 0 leaves it out.")
    ] = 1000,
    seed: Annotated[int | None, typer.Option(help="Default: a new one, which is stated.")] = None,
    threads: Annotated[int | None, typer.Option(help="Default: every core.")] = None,
    n: common.NOption = None,
    effect: common.EffectOption = None,
    power: common.PowerOption = None,
    settings: common.SetOption = None,
    as_json: common.JsonOption = False,
    force: common.ForceOption = False,
) -> None:
    """Write the sample-size section of a protocol, with figures and the analysis in R."""
    from longplan.kernels.compiler import on_compiling
    from longplan.present.reporting import report
    from longplan.simulation.progress import ProgressLine

    loaded = common.load_study(study, settings, n=n, effect=effect, power=power)
    line = ProgressLine()

    def announce() -> None:
        line.say("Compiling the code for this kind of study. It is kept for the next run.")

    try:
        with line, on_compiling(announce):
            result = report(
                loaded,
                output,
                sims=sims,
                seed=seed,
                threads=threads,
                overwrite=force,
                progress=line,
            )
    except KeyboardInterrupt:
        line.say("Stopped. For a report without the simulation, add --sims 0.")
        if any(thread.name.startswith("longplan") for thread in threading.enumerate()):
            os._exit(130)  # Python would wait for that thread
        raise
    common.show(result, as_json=as_json)
    if output is not None:
        print(f"Wrote {output}.", file=sys.stderr)
