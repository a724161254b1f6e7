"""Machine code on disk: one folder for each user, and a file for each kernel and signature.

A file's name is a hash of all that its code depends on, so no file is ever out of date, and
processes, environments and releases can share the folder.
"""

import hashlib
import inspect
import os
import pickle
import re
import secrets
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
import platformdirs
from numba.core import compiler, serialize
from numba.core.runtime import rtsys

_KERNELS = Path(__file__).parents[1]
_IMPORT = re.compile(r"^\s*from longplan\.kernels((?:\.\w+)*) import (\([^)]*\)|.*)", re.MULTILINE)
_KEPT_SECONDS = 180 * 24 * 3600
_SUFFIX = ".kernel"


def folder() -> Path:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen, "longplan")
    return platformdirs.user_cache_path("longplan", appauthor=False)


def file_for(function: Callable[..., Any], *details: object) -> Path:
    """Name a file by the function's source, the libraries that compile it, and `details`."""
    versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
    source = _source_stamp(Path(inspect.getfile(function)))
    digest = hashlib.sha256(repr((versions, source, described((function, details)))).encode())
    return folder() / f"{function.__name__}-{digest.hexdigest()[:32]}{_SUFFIX}"


def read(path: Path) -> bytes | None:
    """Return what was written, or None if it is absent or damaged."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    with suppress(OSError):
        os.utime(path)
    return stored[32:] if hashlib.sha256(stored[32:]).digest() == stored[:32] else None


def write(path: Path, content: bytes) -> None:
    """Keep `content` if the folder can be written, and clear out what has long been unused.

    `tempfile` is avoided: on Windows it retries for hours in a folder that it may not write.
    """
    temporary = path.with_name(f"{secrets.token_hex(8)}{_SUFFIX}")
    with suppress(OSError):
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        try:
            temporary.write_bytes(hashlib.sha256(content).digest() + content)
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)
        for other in path.parent.glob(f"*{_SUFFIX}"):
            if time.time() - other.stat().st_mtime > _KEPT_SECONDS:
                other.unlink()


class Cache:
    """What a numba dispatcher asks of its cache. Whatever goes wrong, the kernel is compiled."""

    cache_path = None

    def __init__(self, function: Callable[..., Any], way: str) -> None:
        self._function, self._way = function, way

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            if content := read(self._file(signature, context.codegen())):
                # numba would first load all that it needs to compile, which takes far longer.
                rtsys.initialize(context)
                return compiler.CompileResult._rebuild(context, *pickle.loads(content))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            if not compiled.library.has_dynamic_globals:
                write(self._file(signature, compiled.codegen), serialize.dumps(compiled._reduce()))

    def _file(self, signature: Any, codegen: Any) -> Path:
        processor, checked = codegen.magic_tuple(), numba.config.BOUNDSCHECK
        return file_for(self._function, self._way, signature, processor, checked)


def described(item: Any) -> Any:
    """Spell out a function with its closure, or a numba type with the fields of its tuples."""
    if isinstance(item, tuple | list):
        return [described(part) for part in item]
    if named := getattr(item, "instance_class", None):
        return named.__module__, named.__name__, item.fields, described(item.types)
    if inspect.isfunction(function := getattr(item, "py_func", item)):
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        return function.__module__, function.__qualname__, described(cells)
    return str(item)


@cache
def _source_stamp(path: Path) -> str:
    """Hash a module and every module of the kernels that it imports, at any depth."""
    found, waiting = {path}, [path]
    while waiting:
        for module, names in _IMPORT.findall(_source(waiting.pop())):
            stem = _KERNELS.joinpath(*module.split("."))
            files = [stem / f"{name}.py" for name in re.findall(r"\w+", names)]
            new = {file for file in (*files, Path(f"{stem}.py")) if file.is_file()} - found
            found |= new
            waiting += new
    return hashlib.sha256("".join(sorted(map(_source, found))).encode()).hexdigest()


@cache
def _source(path: Path) -> str:
    return path.read_text(encoding="utf-8")
