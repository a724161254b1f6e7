"""Sample size and power for longitudinal studies.

The names in `__all__` are the public interface. Submodules are internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

from longplan.errors import InputError
from longplan.version import __version__

if TYPE_CHECKING:
    from longplan.formula.api import solve
    from longplan.formula.partial import bounds
    from longplan.pilot.api import fit
    from longplan.present.reporting import report
    from longplan.search.assurance import assurance
    from longplan.search.compare import compare
    from longplan.search.optimize import optimize
    from longplan.search.sensitivity import sensitivity
    from longplan.simulation.api import simulate
    from longplan.study.model import Study

__all__ = [
    "InputError",
    "Study",
    "__version__",
    "assurance",
    "bounds",
    "compare",
    "fit",
    "optimize",
    "report",
    "sensitivity",
    "simulate",
    "solve",
]

# Each is imported on first use, so that `solve` does not wait for numba or pandas.
_HOMES = {
    "Study": "study.model",
    "assurance": "search.assurance",
    "bounds": "formula.partial",
    "compare": "search.compare",
    "fit": "pilot.api",
    "optimize": "search.optimize",
    "report": "present.reporting",
    "sensitivity": "search.sensitivity",
    "simulate": "simulation.api",
    "solve": "formula.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'longplan' has no attribute {name!r}")
    return getattr(importlib.import_module(f"longplan.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
