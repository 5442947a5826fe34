"""The one writer of folders and files that appear whole or not at all."""

import ctypes
import errno
import glob
import os
import shutil
import stat
import sys
import uuid
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from indexlib.errors import InputError

Objection = Callable[[Path], str]
"""Why a folder that holds something must not be replaced; empty where it may be."""


def check_destination(
    folder: Path | str, objection: Objection = lambda folder: "it is not empty", is_replaced: bool = True
) -> Path:
    """Refuses a destination that holds something of the user's, or that cannot be written. Call it before long work.

    A folder that `is_replaced` whole is first written beside its place.
    """
    target = resolved(folder)
    places = target.parents if is_replaced else (target, *target.parents)
    home = next((path for path in places if path.exists()), target)
    reason = ""
    if target.exists() and not target.is_dir():
        reason = "it is a file"
    elif Path.cwd().is_relative_to(target):
        reason = "it is, or holds, the current folder"
    elif target.exists() and any(target.iterdir()):
        reason = _objection_to_one_version(target, objection) or _protection([target, *target.iterdir()])
    if not reason and is_replaced and os.path.ismount(target):
        raise InputError(f"{folder} is a mount point, which cannot be replaced. Give a new folder inside it.")
    if not reason and not (home.is_dir() and os.access(home, os.W_OK)):
        reason = f"nothing can be written in {home}"
    if reason:
        raise InputError(f"{folder} is left as it is, because {reason}. Choose a new or empty folder to write to.")
    return target


def resolved(path: Path | str) -> Path:
    """With every link followed. The path need not exist."""
    real = Path(os.path.realpath(path))
    if any(each.is_symlink() for each in (real, *real.parents)):
        raise InputError(f"{path} has a link that leads back to itself. Mend the link, or give another path.")
    return real


def _protection(paths: Iterable[Path]) -> str:
    """By the permissions themselves, which stop neither an administrator nor a renaming."""
    for path in paths:
        with suppress(FileNotFoundError):
            if not path.stat().st_mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH):
                return f"{path.name} is write-protected"
    return ""


def _objection_to_one_version(folder: Path, objection: Objection) -> str:
    """Another run may replace the folder while it is read, which would look like an edit. It is then read again."""
    while True:
        before, reason, after = folder.stat(), objection(folder), folder.stat()
        if (before.st_ino, before.st_ctime_ns) == (after.st_ino, after.st_ctime_ns):
            return reason


@contextmanager
def whole_folder(folder: Path | str, objection: Objection = lambda folder: "it is not empty") -> Iterator[Path]:
    """Gives a hidden draft folder to fill, and puts it in the place of `folder` in one step if nothing goes wrong."""
    target = check_destination(folder, objection)
    with _draft_of(target) as draft:
        yield draft
        _flush(draft)
        try:
            draft.rename(target)
        except OSError:
            if not target.is_dir():
                raise
            check_destination(folder, objection)  # it may have changed while we worked
            _swap(draft, target)


@contextmanager
def whole_files(folder: Path, names: Collection[str]) -> Iterator[Path]:
    """Gives a hidden draft folder to write these files in. If nothing goes wrong, each then moves to `folder` whole."""
    if reason := _protection([resolved(folder), *(resolved(folder / name) for name in names)]):
        raise InputError(f"{folder} is left as it is, because {reason}. Allow writing, or choose another place.")
    with _draft_of(folder / "files") as draft:
        yield draft
        _flush(draft)
        for name in names:
            (draft / name).replace(folder / name)


@contextmanager
def _draft_of(target: Path) -> Iterator[Path]:
    """An empty hidden folder beside `target`. Whatever is left of it at the end is deleted."""
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{target.name}.draft-{uuid.uuid4().hex[:12]}")
    _remove_abandoned_drafts(target)
    lock = None
    while not draft.is_dir():  # another run may clear it in the moment before it is locked
        draft.mkdir()
        with suppress(FileNotFoundError):
            lock = _lock(draft, wait=True)
    try:
        yield draft
    finally:
        shutil.rmtree(draft, ignore_errors=True)
        if lock is not None:
            os.close(lock)


def _flush(draft: Path) -> None:
    """Waits until the files are on the disk, so that a power cut cannot leave an empty one under its final name."""
    for path in filter(Path.is_file, draft.rglob("*")):
        with path.open("rb+") as file:
            os.fsync(file.fileno())


def _remove_abandoned_drafts(target: Path) -> None:
    """A writer locks its draft, so one that is not locked is that of a killed run."""
    for draft in target.parent.glob(f".{glob.escape(target.name)}.draft-{'[0-9a-f]' * 12}"):
        with suppress(OSError):
            if (lock := _lock(draft)) is not None:
                shutil.rmtree(draft, ignore_errors=True)
                os.close(lock)


def _lock(folder: Path, wait: bool = False) -> int | None:
    """Held until it is closed, or the process ends. None where another holds it, or the system has no such locks."""
    if sys.platform == "win32":
        return None
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        os.close(handle)
        return None
    return handle


def _swap(draft: Path, target: Path) -> None:
    """Exchanges two folders: atomically on Linux and macOS, and by three renames elsewhere."""
    system = ctypes.CDLL(None, use_errno=True) if sys.platform != "win32" else None
    here, exchange = -100, 2  # AT_FDCWD, and RENAME_EXCHANGE or RENAME_SWAP
    if system is not None and (hasattr(system, "renameat2") or hasattr(system, "renamex_np")):
        if hasattr(system, "renameat2"):
            failed = system.renameat2(here, bytes(draft), here, bytes(target), exchange)
        else:
            failed = system.renamex_np(bytes(draft), bytes(target), exchange)
        if not failed:
            return
        if (code := ctypes.get_errno()) not in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EXDEV):
            raise OSError(code, os.strerror(code), str(target))
    earlier = draft.with_name(draft.name.replace(".draft-", ".earlier-"))
    target.rename(earlier)
    try:
        draft.rename(target)
    except BaseException:
        earlier.rename(target)
        raise
    earlier.rename(draft)
