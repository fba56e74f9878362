"""Where compiled kernels are kept. The cache only saves time, so nothing that goes wrong with it stops a run."""

import hashlib
import os
import pickle
import re
import shutil
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize

from mcpower.basics import fingerprint
from mcpower.version import __version__

# Someone may switch between releases, so the caches of the latest few stay for a while.
_OTHERS_KEPT, _SECONDS_KEPT = 2, 30 * 86400


@cache
def folder() -> Path | None:
    """A writable folder outside the install, or None to compile in every process.

    numba checks only a kernel's own file for changes, so the name covers the helpers that it inlines.
    """
    user = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    name = fingerprint.digest(__version__, fingerprint.of_source("kernels/*.py"))[:12]
    path = Path(os.environ.get("NUMBA_CACHE_DIR") or user, "mcpower", name)
    with suppress(OSError):
        prune(path)
    try:
        path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except OSError:
        return None
    with suppress(OSError):
        os.utime(path)  # This marks it as in use.
    return path


def prune(own: Path) -> None:
    """Remove the caches of other releases that lie beside this one."""
    others = [one for one in own.parent.iterdir() if one != own and re.fullmatch(r"[0-9a-f]{12}", one.name)]
    last_used = {one: one.stat().st_mtime for one in others if one.is_dir()}
    for rank, one in enumerate(sorted(last_used, key=last_used.__getitem__, reverse=True)):
        if rank >= _OTHERS_KEPT or last_used[one] < time.time() - _SECONDS_KEPT:
            shutil.rmtree(one, ignore_errors=True)


def cache_for(function: Callable[..., Any]) -> Any:
    if (home := folder()) is None:
        return caching.NullCache()
    config: Any = numba.config
    previous, config.CACHE_DIR = config.CACHE_DIR, str(home)
    try:
        made = _Cache(function)
    except RuntimeError:  # numba found no folder that it can write to.
        return caching.NullCache()
    finally:
        config.CACHE_DIR = previous
    return made if Path(made.cache_path).is_relative_to(home) else caching.NullCache()


class _Cache(caching.FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file: Any = _CheckedFiles(self._cache_file)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # Unpickling a damaged file can raise anything.
            with suppress(OSError):
                self.flush()  # Saving reads the index too.
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


class _CheckedFiles:
    """numba's files, with a checksum and the key in each entry.

    Damaged machine code would crash or miscount. And two processes that save at once can leave the index
    pointing at the code for other argument types, or for another processor.
    """

    def __init__(self, files: Any) -> None:
        self.files = files

    def flush(self) -> None:
        self.files.flush()

    def save(self, key: Any, data: Any) -> None:
        body = serialize.dumps((key, data))
        self.files.save(key, (hashlib.blake2b(body).digest(), body))

    def load(self, key: Any) -> Any:
        checksum, body = self.files.load(key) or (None, b"")
        if checksum != hashlib.blake2b(body).digest():
            return None
        stored_key, data = pickle.loads(body)
        return data if stored_key == key else None
