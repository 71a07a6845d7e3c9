"""Writing loses no data and widens no rights, and the memory check sees every limit."""

import os
import stat
import subprocess
import sys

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
    with atomic_write(target) as stream:
        seen.append(stat.S_IMODE(os.fstat(stream.fileno()).st_mode))
    assert [found & ~mode for found in seen] == [0, 0]
    assert stat.S_IMODE(target.stat().st_mode) == mode


@pytest.mark.parametrize(
    ("line", "limit"),
    [("0::/a/b/c", "a/memory.max"), ("4:cpu,memory:/a/b", "memory/a/b/memory.limit_in_bytes")],
)
def test_a_nested_control_group(tmp_path, monkeypatch, line, limit):
    (tmp_path / "cgroup").write_text(line + "\n")
    (tmp_path / limit).parent.mkdir(parents=True)
    (tmp_path / limit).write_text("1000000\n")
    (tmp_path / "memory.max").write_text("max\n")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "_GROUP_ROOT", tmp_path)
    monkeypatch.setattr(memory, "_machine_memory", memory._machine_memory.__wrapped__)
    assert memory.usable_memory() == 800_000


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
