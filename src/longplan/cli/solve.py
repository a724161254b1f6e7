"""`longplan solve`."""

import sys

from longplan.cli import common
from longplan.errors import InputError
from longplan.files import check_target, write_file
from longplan.formula.api import solve


def command(
    source: common.StudyArgument,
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
    """Find n, the power or the detectable effect, by formula."""
    if csv == "-" and as_json:
        raise InputError("--csv", csv, "Standard output takes CSV or JSON, not both.")
    if csv not in (None, "-"):
        check_target(csv, overwrite=force, field="--csv")
    common.check_plot(plot, plot_kind, force=force)
    result = solve(common.load_study(source, settings, n=n, effect=effect, power=power))
    common.write_plot(result, plot, plot_kind, force=force)
    if csv == "-":
        sys.stdout.write(result.to_csv())
        return
    if csv is not None:
        write_file(csv, result.to_csv(), overwrite=force, field="--csv")
    common.show(result, as_json=as_json)
