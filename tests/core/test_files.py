"""Writing loses no data and widens no rights, and the memory check sees every limit."""

import ctypes
import os
import signal
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from hullcert.core import atomic_write, memory

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs /proc and Unix rights")


@pytest.mark.parametrize("name", ["/dev/fd/{}", "/proc/self/fd/{}", "link"])
def test_an_open_descriptor_is_added_to(tmp_path, name):
    log = tmp_path / "log"
    log.write_text("earlier\n")
    with log.open("ab") as held:
        (tmp_path / "link").symlink_to(f"/dev/fd/{held.fileno()}")
        with atomic_write(tmp_path / name.format(held.fileno())) as stream:
            stream.write(b"new\n")
        held.write(b"later\n")
    assert log.read_text() == "earlier\nnew\nlater\n"


@pytest.mark.parametrize("mode", [0o600, 0o640, 0o664])
def test_the_scratch_file_is_never_more_readable(tmp_path, monkeypatch, mode):
    target, seen, real_open = tmp_path / "fit", [], os.open

    def spy(*arguments):
        descriptor = real_open(*arguments)
        seen.append(stat.S_IMODE(os.fstat(descriptor).st_mode))
        return descriptor

    target.touch()
    target.chmod(mode)
    monkeypatch.setattr(os, "open", spy)
    with atomic_write(target):
        seen.append(stat.S_IMODE(next(tmp_path.glob(".*.part")).stat().st_mode))
    assert [found & ~mode for found in seen] == [0, 0]
    assert stat.S_IMODE(target.stat().st_mode) == mode


@pytest.mark.parametrize(
    ("line", "limit"),
    [("0::/a/b/c", "a/memory.max"), ("4:cpu,memory:/a/b", "memory/a/b/memory.limit_in_bytes")],
)
def test_a_nested_control_group(tmp_path, line, limit):
    (tmp_path / "cgroup").write_text(line + "\n")
    (tmp_path / limit).parent.mkdir(parents=True)
    (tmp_path / limit).write_text("1000000\n")
    (tmp_path / "memory.max").write_text("max\n")
    assert memory.control_group_limit(tmp_path / "cgroup", tmp_path) == 1_000_000


def test_an_error_names_the_file_and_not_its_scratch_copy(tmp_path):
    target = tmp_path / "absent" / "fit"
    with pytest.raises(FileNotFoundError) as caught, atomic_write(target):
        pass
    assert caught.value.filename == str(target)


@pytest.mark.parametrize(("kind", "field"), [("RLIMIT_AS", 0), ("RLIMIT_DATA", 5)])
def test_a_ulimit(kind, field):
    code = f"""
import resource
from hullcert.core.memory import usable_memory
usable_memory()
used = int(open("/proc/self/statm").read().split()[{field}]) * resource.getpagesize()
resource.setrlimit(resource.{kind}, (used + 10**8, resource.RLIM_INFINITY))
print(usable_memory())"""
    assert int(subprocess.check_output([sys.executable, "-c", code])) == pytest.approx(8e7, rel=0.1)


@pytest.mark.parametrize("answers", [True, False])
def test_windows_is_asked_for_its_memory(monkeypatch, answers):
    class Status(ctypes.Structure):
        _fields_ = [("length", ctypes.c_uint32), ("load", ctypes.c_uint32)]
        _fields_ += [("physical", ctypes.c_uint64), ("others", ctypes.c_uint64 * 6)]

    def fill(buffer):
        status = Status.from_buffer(buffer)
        assert status.length == ctypes.sizeof(Status)
        if answers:
            status.load, status.physical = 40, 5 * 2**30
        return answers

    system = SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=fill))
    monkeypatch.setattr(ctypes, "windll", system, raising=False)
    monkeypatch.setattr(memory, "sys", SimpleNamespace(platform="win32"))
    assert memory._physical_memory() == 5 * 2**30 * answers


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
@pytest.mark.parametrize(("handler", "left"), [("SIG_DFL", "old"), ("SIG_IGN", "new")])
def test_a_signal_leaves_no_scratch_file(tmp_path, name, handler, left):
    code = f"""
import signal
from hullcert.core import atomic_write
signal.signal(signal.{name}, signal.{handler})
with atomic_write("fit") as stream:
    stream.write(b"new")
    signal.raise_signal(signal.{name})"""
    (tmp_path / "fit").write_text("old")
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path)
    assert done.returncode == (-getattr(signal, name) if left == "old" else 0)
    assert (os.listdir(tmp_path), (tmp_path / "fit").read_text()) == (["fit"], left)


def test_no_signal_handler_outlives_a_write_in_any_thread(tmp_path):
    def write():
        with atomic_write(tmp_path / "fit") as stream:
            stream.write(b"new")
        return signal.getsignal(signal.SIGTERM)

    before = signal.getsignal(signal.SIGTERM)
    with ThreadPoolExecutor(1) as pool:
        assert write() == pool.submit(write).result() == before
