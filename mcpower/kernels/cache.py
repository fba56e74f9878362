"""Where compiled kernels are kept. The cache only saves time, so nothing that goes wrong with it stops a run.

An entry is one file, named by all that decides its machine code. So an edit recompiles only the kernels that it
changes, and releases, checkouts and processes share the folder without a lock.
"""

import hashlib
import os
import pickle
import re
import shutil
import sys
import tempfile
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching, compiler, serialize

from mcpower.basics import fingerprint
from mcpower.kernels import ingredients

_SECONDS_KEPT = 30 * 86400
_ENTRY = re.compile(r"[\w.]+-[0-9a-f]{32}\.(kernel|part)")
_EARLIER_RELEASE = re.compile(r"[0-9a-f]{12}")  # Up to 0.2.0, each had a folder.
_CHECKSUM_BYTES = hashlib.blake2b().digest_size


@cache
def folder() -> Path | None:
    """A writable folder outside the install, or None to compile in every process."""
    user = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    path = Path(os.environ.get("NUMBA_CACHE_DIR") or user, "mcpower")
    try:
        path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except OSError:
        return None
    return path


@cache
def prune(home: Path) -> None:
    """Remove what has long been idle. It is done when the cache grows, and once in a process."""
    for one in home.iterdir():
        with suppress(OSError):
            if one.stat().st_mtime > time.time() - _SECONDS_KEPT:
                continue
            if _ENTRY.fullmatch(one.name):
                one.unlink()
            elif _EARLIER_RELEASE.fullmatch(one.name):
                shutil.rmtree(one)


class KernelCache(caching.NullCache):
    """What numba asks of a cache, for one kernel."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        with suppress(Exception):  # Unpickling can raise anything.
            if path := self._path(sig, target_context.codegen()):
                content = path.read_bytes()
                body = content[_CHECKSUM_BYTES:]
                if content[:_CHECKSUM_BYTES] == _checksum(path, body):
                    with suppress(OSError):
                        os.utime(path)  # This marks it as in use.
                    return compiler.CompileResult._rebuild(target_context, *pickle.loads(body))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        with suppress(Exception):
            # Code with dynamic globals holds addresses, which are this process's own.
            if not cres.library.has_dynamic_globals and (path := self._path(sig, cres.codegen)):
                prune(path.parent)
                body = serialize.dumps(cres._reduce())
                _write(path, _checksum(path, body) + body)

    def _path(self, signature: Any, codegen: Any) -> Path | None:
        if (home := folder()) is None:
            return None
        config: Any = numba.config
        tools = sys.version, numba.__version__, np.__version__, codegen.magic_tuple(), config.BOUNDSCHECK, config.OPT
        key = fingerprint.digest(ingredients.of_kernel(self.function), ingredients.of_types(signature), tools)
        module = self.function.__module__.rpartition(".")[2]
        return home / f"{module}.{self.function.__name__}-{key}.kernel"


def _checksum(path: Path, body: bytes) -> bytes:
    """Damaged machine code would crash or miscount, and so would sound code under another entry's name."""
    return hashlib.blake2b(path.name.encode() + body).digest()


def _write(path: Path, content: bytes) -> None:
    draft = path.with_name(f"draft-{uuid.uuid4().hex}.part")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
