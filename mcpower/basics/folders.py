"""Write files so that none is ever half there, and keep two runs out of one folder."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from mcpower.errors import IN_USE, InputError, RunError


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    """Report a full disk, a read-only folder or a file that is in use in plain words."""
    try:
        yield
    except (FileExistsError, NotADirectoryError, IsADirectoryError, PermissionError, FileNotFoundError) as error:
        path = error.filename or folder
        if isinstance(error, PermissionError) and os.path.isfile(path):
            raise InputError(
                f"{path}: cannot write there ({error.strerror}). {IN_USE}, and give the same command again; "
                "or use another --out."
            ) from None
        raise InputError(f"{path}: cannot write there ({error.strerror}). Use another --out.") from None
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
        _need_locks(folder)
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


def _need_locks(folder: Path) -> None:
    """filelock would take a disk without locks for a busy folder, or leave a marker that outlives a crash."""
    if sys.platform == "win32":
        return
    import fcntl

    for lock in (fcntl.flock, fcntl.lockf):  # The checkpoint needs the second kind.
        with tempfile.TemporaryFile(dir=folder) as probe:
            try:
                lock(probe.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                raise InputError(
                    f"{folder} is on a disk without file locks ({error.strerror}), as some network disks are. "
                    "The checkpoint needs them: use --out on a local disk, and copy the folder afterwards."
                ) from None


def replace_files(folder: Path, contents: Sequence[tuple[str, bytes | str]]) -> None:
    """Write every file aside, then move each into place in the order given.

    A full disk changes nothing, and nor does a file that another program holds.
    """
    drafts = [folder / f".{name}.{k}.part" for k, (name, _) in enumerate(contents)]
    targets = [folder / name for name, _ in contents]
    backups = {path: folder / f".{path.name}.old.part" for path in targets[:-1] if os.path.isfile(path)}
    with writing(folder):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for draft, (_, content) in zip(drafts, contents, strict=True):
                with draft.open("wb") as file:
                    file.write(content.encode() if isinstance(content, str) else content)
                    file.flush()
                    os.fsync(file.fileno())
            for path, backup in backups.items():
                shutil.copyfile(path, backup)
            _move(drafts, targets, backups)
        finally:
            for spare in filter(Path.exists, (*drafts, *backups.values())):
                spare.unlink()


def _move(drafts: Sequence[Path], targets: Sequence[Path], backups: Mapping[Path, Path]) -> None:
    """If one move fails, undo those before it, the first last."""
    for k, (draft, target) in enumerate(zip(drafts, targets, strict=True)):
        try:
            draft.replace(target)
        except OSError as error:
            for path in reversed(dict.fromkeys(targets[:k])):
                if path in backups:
                    backups[path].replace(path)
                else:
                    path.unlink()
            raise OSError(error.errno, error.strerror, str(target)) from None


def not_ours(path: Path) -> InputError:
    return InputError(
        f"{path} is in the way: mcpower did not write it, or it was edited since. Nothing was changed. "
        "Move it, or write somewhere else."
    )
