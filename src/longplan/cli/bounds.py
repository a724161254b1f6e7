"""`longplan bounds`."""

from longplan.cli import common
from longplan.formula.partial import bounds


def command(
    source: common.StudyArgument,
    n: common.NOption = None,
    effect: common.EffectOption = None,
    power: common.PowerOption = None,
    settings: common.SetOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Safe bounds for a pre-post study whose correlation is only partly known."""
    study = common.load_study(source, settings, n=n, effect=effect, power=power)
    common.show(bounds(study), as_json=as_json)
