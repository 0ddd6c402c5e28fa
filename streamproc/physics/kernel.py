"""How functions are compiled, and where the machine code is kept."""

import functools
import hashlib
import os
import re
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from streamproc.physics.shortcuts import LINK_ONLY, load_without_compiler

Real: TypeAlias = float
"""A float, or in compiled code a dual number that carries its partial derivatives along."""

Array: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]

_Function = TypeVar("_Function", bound=Callable[..., Any])
_IMPORT = re.compile(r"^from (streamproc[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_KERNEL_OPTIONS = {"error_model": "numpy", "_nrt": False, "forceinline": True} | LINK_ONLY


def kernel(function: _Function) -> _Function:
    """A formula: plain Python when called from Python, and inlined when called from an `entry`.

    It may not allocate or return arrays, which spares it all reference counting.
    """
    return cast(_Function, register_jitable(**_KERNEL_OPTIONS)(function))


def entry(function: _Function) -> _Function:
    """A compiled function that Python calls. It releases the GIL and is cached on disk.

    Like a `kernel`, it works in the arrays that it is given.
    """
    return _compiled(function, allocates=False)


def allocating_entry(function: _Function) -> _Function:
    """An `entry` that may make arrays, and pays for that with a count of references to each."""
    return _compiled(function, allocates=True)


def _compiled(function: _Function, allocates: bool) -> _Function:
    root = _cache_root()
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": allocates}
    if root is None:
        return cast(_Function, numba.njit(**options)(function))
    # numba's own key misses an edit to a callee in another file, so the folder carries ours.
    settings: Any = numba.config
    previous = settings.CACHE_DIR
    settings.CACHE_DIR = str(root / _fingerprint(function.__module__))
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    finally:
        settings.CACHE_DIR = previous
    load_without_compiler(dispatcher)
    return cast(_Function, dispatcher)


def specialized(function: _Function) -> _Function:
    """An `entry` that takes on trust that its arguments have the types of those of its first call.

    Finding the types takes longer than a frame does.
    """
    dispatcher: Any = function
    compiled = None

    def call(*arguments: Any) -> Any:
        nonlocal compiled
        compiled = compiled or dispatcher.compile(tuple(map(numba.typeof, arguments)))
        return compiled(*arguments)

    return cast(_Function, call)


def has_cache() -> bool:
    return _cache_root() is not None


@functools.cache
def _cache_root() -> Path | None:
    for folder in _cache_candidates():
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            status = folder.stat()
        except OSError:
            continue
        # The cache holds code that will be run, so nobody else may be able to write to it.
        private = os.name != "posix" or (
            status.st_uid == os.getuid() and not status.st_mode & stat.S_IWOTH
        )
        if private and os.access(folder, os.W_OK):
            return folder
    return None


def _cache_candidates() -> Iterator[Path]:
    if chosen := os.environ.get("STREAMPROC_CACHE"):
        yield Path(chosen)
    if shared := os.environ.get("XDG_CACHE_HOME"):
        yield Path(shared, "streamproc")
    if os.path.isdir(home := os.path.expanduser("~")):
        yield Path(home, ".cache", "streamproc")
    try:
        scratch = tempfile.gettempdir()
    except OSError:
        return
    yield Path(scratch, f"streamproc-{os.getuid() if os.name == 'posix' else 'cache'}")


@functools.cache
def _fingerprint(module: str) -> str:
    """A hash of a module's source and of every module of ours that it imports, however deep."""
    sources: dict[str, str] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        file = getattr(sys.modules.get(name), "__file__", None)
        if name in sources or file is None:
            continue
        sources[name], imported = _read(file)
        waiting += imported
    text = "".join(sources[name] for name in sorted(sources))
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@functools.cache
def _read(file: str) -> tuple[str, list[str]]:
    source = Path(file).read_text(encoding="utf-8")
    imported = []
    for package, names in _IMPORT.findall(source):
        imported += [package, *(f"{package}.{name}" for name in re.findall(r"\w+", names))]
    return source, imported
