"""Writes a file whole or not at all."""

import contextlib
import io
import os
import re
import secrets
import signal
import stat
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

_MOST_LINKS = 40  # as many as Linux follows
_ACCESS_LIST = "system.posix_acl_access"
_WRITING = os.O_WRONLY | getattr(os, "O_BINARY", 0)
_ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


class _CheckedFile(io.FileIO):
    """A file whose write errors name `path`.

    It hides its descriptor. NumPy would otherwise write to that directly, and overlook a failure to
    write the last block.
    """

    def __init__(self, descriptor: int, path: str | os.PathLike[str]) -> None:
        super().__init__(descriptor, "w")
        self.name = os.fspath(path)

    def fileno(self) -> int:
        raise io.UnsupportedOperation("fileno")

    def write(self, content: Any, /) -> int:
        try:
            return super().write(content)
        except OSError as error:
            error.filename = self.name
            raise


def descriptor_of(path: str | os.PathLike[str]) -> int | None:
    """The file descriptor that `path` names, such as 1 for /dev/stdout, or None."""
    place = os.fspath(path)
    for _ in range(_MOST_LINKS):
        folder, name = os.path.split(place)
        place = os.path.join(os.path.realpath(folder), name)
        if found := re.fullmatch(rf"(?:/dev|/proc/{os.getpid()}(?:/task/\d+)?)/fd/(\d+)", place):
            return int(found[1])
        if not os.path.islink(place):
            break
        place = os.path.join(os.path.dirname(place), os.readlink(place))
    return None


@contextlib.contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Open a file that replaces `path` only if the block ends without an exception.

    An open descriptor, a pipe or a device is written to where it stands, and never replaced.
    """
    descriptor = descriptor_of(path)
    if descriptor is not None or (os.path.exists(path) and not os.path.isfile(path)):
        for earlier in filter(None, (sys.stdout, sys.stderr)):
            earlier.flush()
        own = os.open(path, _WRITING) if descriptor is None else os.dup(descriptor)
        with io.BufferedWriter(_CheckedFile(own, path)) as stream:
            yield stream
        return
    target = Path(os.path.realpath(path))
    # A replacement starts with no permissions, and gets the old file's before it holds any data.
    mode = 0 if target.exists() else 0o666
    with _scratch_beside(target) as scratch:
        try:
            own = os.open(scratch, _WRITING | os.O_CREAT | os.O_EXCL, mode)
            with io.BufferedWriter(_CheckedFile(own, path)) as stream:
                if not mode:
                    _copy_rights(target, scratch)
                yield stream
                stream.flush()
                os.fsync(own)
            os.replace(scratch, target)
        except OSError as error:
            if error.filename is not None and os.fspath(error.filename) == os.fspath(scratch):
                raise OSError(error.errno, error.strerror, os.fspath(path)) from None
            raise


@contextlib.contextmanager
def _scratch_beside(target: Path) -> Iterator[Path]:
    """A temporary path beside `target`, whose file is removed when the block ends.

    It is also removed if SIGTERM or SIGHUP ends the process, unless the program has its own
    handler, or this is not the main thread, which alone can set one.
    """
    scratch = target.with_name(f".{secrets.token_hex(8)}.part")

    def remove() -> None:
        with contextlib.suppress(OSError):
            scratch.unlink()

    def end(number: int, _: object) -> None:
        remove()
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    with contextlib.ExitStack() as undo:
        for number in _ENDING_SIGNALS:
            is_fatal = signal.getsignal(number) == signal.SIG_DFL
            if is_fatal and threading.current_thread() is threading.main_thread():
                undo.callback(signal.signal, number, signal.signal(number, end))
        undo.callback(remove)
        yield scratch


def _copy_rights(old: Path, new: Path) -> None:
    """Give `new` the owner, group, mode and access list of `old`, as far as is allowed.

    If the group cannot be kept, the new group gets no permissions.
    """
    status = old.stat()
    mode = stat.S_IMODE(status.st_mode)
    if hasattr(os, "chown"):
        for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
            with contextlib.suppress(OSError):
                os.chown(new, owner, group)
    has_group = new.stat().st_gid == status.st_gid
    if hasattr(os, "getxattr"):
        with contextlib.suppress(OSError):
            os.removexattr(new, _ACCESS_LIST)  # the list inherited from the folder
        with contextlib.suppress(OSError):
            if has_group:
                os.setxattr(new, _ACCESS_LIST, os.getxattr(old, _ACCESS_LIST))
    os.chmod(new, mode if has_group else mode & ~stat.S_IRWXG)
