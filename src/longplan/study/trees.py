"""Operations on a study as nested dicts, before it is validated."""

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from longplan import limits
from longplan.errors import InputError
from longplan.study.base import Section

Tree = dict[str, Any]


def plain(value: Any, depth: int = 0) -> Any:
    """Copy a tree, turning numpy's values and ranges into Python's own."""
    if isinstance(value, str | int | Section) or type(value) is float or value is None:
        return value
    if depth > limits.NESTING:
        fix = f"No key of a study lies more than {limits.NESTING} levels deep."
        raise InputError("study", "nested too deeply", fix)
    if isinstance(value, Mapping):
        return {str(key): plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item, depth + 1) for item in value[: limits.LIST_LENGTH + 1]]
    return plain(value.tolist(), depth + 1) if hasattr(value, "tolist") else value


def with_changes(tree: Mapping[str, Any], changes: Mapping[str, Any]) -> Tree:
    """Return a copy with dotted keys set, or removed by None. Only their paths are copied."""
    changed = dict(tree)
    for key, value in changes.items():
        *parents, name = key.split(".")
        table = changed
        for depth, parent in enumerate(parents):
            inner = table.get(parent)
            if inner is None and value is None:
                break
            table[parent] = _opened(inner, key, ".".join(parents[: depth + 1]))
            table = table[parent]
        else:
            table[name] = value
            if value is None:
                del table[name]
    return changed


def _opened(table: Any, key: str, parent: str) -> Tree:
    if isinstance(table, Section):
        return {name: getattr(table, name) for name in table.model_fields_set}
    if table is None or isinstance(table, Mapping):
        return dict(table or {})
    raise InputError(parent, table, f"It is not a table, so {key} cannot be set. Set it whole.")


def _holds(tree: Any, key: str) -> bool:
    for name in key.split("."):
        if isinstance(tree, Section):
            tree = getattr(tree, name) if tree.wrote(name) else None
        else:
            tree = tree.get(name) if isinstance(tree, Mapping) else None
    return tree is not None


def _flattened(vary: Mapping[str, Any], prefix: str = "") -> Tree:
    """TOML reads a dotted key without quotes as nested tables."""
    flat: Tree = {}
    for key, values in vary.items():
        if isinstance(values, Mapping):
            flat |= _flattened(values, f"{prefix}{key}.")
        elif not isinstance(values, list) or not values:
            fix = "Give a list of values to try, in square brackets."
            raise InputError(f"vary.{prefix}{key}", values, fix)
        elif f"{prefix}{key}".split(".")[0] in ("vary", "format"):
            raise InputError(f"vary.{prefix}{key}", values, "That key cannot be varied.")
        else:
            flat[prefix + key] = values
    return flat


def with_varied_keys(tree: Tree) -> Tree:
    """Check `[vary]`, and give a key that is stated only there its first value."""
    if not isinstance(tree.get("vary"), Mapping):
        return tree
    vary = _flattened(tree["vary"])
    rows = math.prod(map(len, vary.values()))
    if rows > limits.GRID_ROWS:
        fix = f"The limit is {limits.GRID_ROWS:,} rows. List fewer values, or split the grid."
        raise InputError("vary", f"a grid of {min(rows, 10**18):,} rows", fix)
    first = {key: values[0] for key, values in vary.items() if not _holds(tree, key)}
    if "effect" in first:  # a one-sided test points its way, and 0 points nowhere
        first["effect"] = next(filter(None, vary["effect"]), first["effect"])
    return with_changes(tree, {**first, "vary": vary or None})


def with_files_read(tree: Tree, folder: Path) -> Tree:
    """Replace the name of a schedule or of histories by what its file holds."""
    design = tree.get("design")
    if not isinstance(design, Mapping):
        return tree
    if isinstance(design.get("schedule"), str | os.PathLike):
        from longplan.tables.grids import read_grid

        grid = read_grid(folder / design["schedule"], "design.schedule")
        return with_changes(tree, {"design.schedule": grid})
    if isinstance(design.get("histories"), str | os.PathLike):
        from longplan.tables.grids import read_histories

        found = read_histories(folder / design["histories"], "design.histories")
        extras = {"entry_ages": found.entry_ages, "earlier_exposure": found.earlier_exposure}
        extras = {key: values for key, values in extras.items() if values is not None}
        return {**tree, "design": {**extras, **design, "histories": found.rows}}
    return tree
