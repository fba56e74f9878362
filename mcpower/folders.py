"""Write files so that none is ever half there, and keep two runs out of one folder."""

import itertools
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from mcpower.errors import InputError, RunError


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    """Report a full disk or a read-only folder in plain words."""
    try:
        yield
    except (FileExistsError, NotADirectoryError, IsADirectoryError, PermissionError, FileNotFoundError) as error:
        raise InputError(
            f"{error.filename or folder}: cannot write there ({error.strerror}). Use another --out."
        ) from None
    except OSError as error:
        message = f"{folder}: cannot write ({error.strerror}). If the disk is full, free some space and run it again."
        raise RunError(message) from None


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Hold the folder's lock. The system releases it when a process dies, so it is never stale."""
    from filelock import FileLock, Timeout

    lock = FileLock(folder / ".lock", timeout=0)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        if (folder / ".lock").is_file() and (folder / ".lock").stat().st_size:  # Locking would empty it.
            raise not_ours(folder / ".lock")
        try:
            lock.acquire()
        except Timeout:
            raise InputError(
                f"{folder}: another run is writing to this folder. Wait for it, or use another --out."
            ) from None
    try:
        yield
    finally:
        lock.release()


def replace_files(folder: Path, contents: Sequence[tuple[str, bytes | str]]) -> None:
    """Write every file aside, then move each into place in the order given. A full disk changes nothing."""
    drafts = [folder / f".{name}.{k}.part" for k, (name, _) in enumerate(contents)]
    with writing(folder):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for draft, (_, content) in zip(drafts, contents, strict=True):
                with draft.open("wb") as file:
                    file.write(content.encode() if isinstance(content, str) else content)
                    file.flush()
                    os.fsync(file.fileno())
            for draft, (name, _) in zip(drafts, contents, strict=True):
                draft.replace(folder / name)
        finally:
            for draft in filter(Path.exists, drafts):
                draft.unlink()


def not_ours(path: Path) -> InputError:
    return InputError(
        f"{path} is in the way: mcpower did not write it, or it was edited since. Nothing was changed. "
        "Move it, or write somewhere else."
    )


def keep_copy(path: Path) -> Path:
    """Copy a file to the first name such as results.kept1.csv that is free."""
    names = (path.with_suffix(f".kept{k}{path.suffix}") for k in itertools.count(1))
    with writing(path.parent):
        copy = next(name for name in names if not name.exists())
        shutil.copy2(path, copy)
    return copy
