"""Writes a file whole or not at all."""

import contextlib
import os
import re
import secrets
import stat
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

_MOST_LINKS = 40  # as many as Linux follows
_ACCESS_LIST = "system.posix_acl_access"


def descriptor_of(path: str | os.PathLike[str]) -> int | None:
    """The descriptor of this process that `path` stands for, as /dev/stdout does for 1."""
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
        with open(path if descriptor is None else os.dup(descriptor), "wb") as stream:
            yield stream
        return
    target = Path(os.path.realpath(path))
    scratch = target.with_name(f".{secrets.token_hex(8)}.part")
    mode = 0 if target.exists() else 0o666  # nobody can open it until it has the old file's rights
    try:
        with open(scratch, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as stream:
            if not mode:
                _copy_rights(target, scratch)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(scratch, target)
    except OSError as error:
        if error.filename is not None and os.fspath(error.filename) == os.fspath(scratch):
            raise OSError(error.errno, error.strerror, os.fspath(path)) from None
        raise
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


def _copy_rights(old: Path, new: Path) -> None:
    """A group that cannot be kept gets no rights, as they were meant for another."""
    status = old.stat()
    mode = stat.S_IMODE(status.st_mode)
    if hasattr(os, "chown"):
        for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
            with contextlib.suppress(OSError):
                os.chown(new, owner, group)
    has_group = new.stat().st_gid == status.st_gid
    if hasattr(os, "getxattr"):
        with contextlib.suppress(OSError):
            os.removexattr(new, _ACCESS_LIST)  # the folder's default
        with contextlib.suppress(OSError):
            if has_group:
                os.setxattr(new, _ACCESS_LIST, os.getxattr(old, _ACCESS_LIST))
    os.chmod(new, mode if has_group else mode & ~stat.S_IRWXG)
