"""Other glibcs than the machine's."""
import struct
from pathlib import Path

from tool import DATA, allocfuzz, on_glibc_2_36, run, summary


def glibc_with_another_top_pad():
    """A copy of the machine's libc, with one of its allocator's defaults changed."""
    image = Path(run("cc", "-print-file-name=libc.so.6").stdout.strip()).read_bytes()
    defaults = struct.pack("3Q", 128 << 10, 128 << 10, 128 << 10)
    assert image.count(defaults) == 1
    Path("other/lib").mkdir(parents=True)
    Path("other/lib/libc.so.6").write_bytes(
        image.replace(defaults, struct.pack("3Q", 128 << 10, 64 << 10, 128 << 10)))
    return "other"


@on_glibc_2_36
def test_a_matched_glibc_gives_no_notice():
    assert allocfuzz("replay", DATA / "inputs/typed.trace").stderr == ""


@on_glibc_2_36
def test_an_unmatched_glibc_is_said_once_and_is_no_finding():
    result = allocfuzz("fuzz", "--glibc", glibc_with_another_top_pad(), "--time", 2, "--out", "out")
    assert result.stderr.count("held to the contract alone") == 1
    assert summary()["findings"] == [] and summary()["ops"] > 0


def test_a_folder_without_a_libc_is_refused():
    assert "libc.so.6" in allocfuzz("replay", "--glibc", ".", DATA / "inputs/typed.trace", status=2).stderr
