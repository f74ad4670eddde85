"""Several targets on the same traces."""
import csv
import io
import json
from ctypes.util import find_library

from specimens.defects import defect_named
from tool import ROOT, allocfuzz, on_glibc_2_36, write

CALLS = "a = malloc(1000)\nb = malloc(3000)\na = realloc(a, 2000)\nfree(b)\nc = malloc(SIZE_MAX)\nd = malloc(10)\n"


def compare(*words, text=CALLS, status=0):
    result = allocfuzz("compare", "--format", "json", *words, write("calls.trace", text), status=status)
    return json.loads(result.stdout)


def test_the_figures_are_those_of_the_trace():
    ours, theirs = compare("-t", "ptmalloc", "-t", "dlmalloc")["runs"]
    assert (ours["calls"], ours["peak_live"], ours["failures"]) == (6, 5000, 1) and theirs["peak_live"] == 5000
    assert (ours["peak_heap"], ours["system_calls"]) == (135168, 1) and theirs["peak_heap"] < 16384
    assert abs(ours["utilisation"] - 5000 / 135168) < 1e-6 and abs(ours["fragmentation"] - (1 - 5008 / 135168)) < 1e-6
    assert ours["seconds"] > 0


@on_glibc_2_36
def test_the_first_parting_is_told_for_each_pair_that_parts():
    partings = compare("-t", "ptmalloc", "-t", "glibc", "-t", "dlmalloc", text="free(NULL)\n" + CALLS)["partings"]
    assert [parting["targets"] for parting in partings] == [["ptmalloc", "dlmalloc"], ["glibc", "dlmalloc"]]
    assert (partings[0]["call"], partings[0]["text"]) == (2, "a = malloc(1000)")
    assert partings[0]["places"] == ["0x2a0 1000", "0x10 1000"]


def test_libraries_and_source_files_are_measured_side_by_side():
    runs = compare("-t", "libjemalloc.so.2", "-t", ROOT / "examples/mm.c", "-t", find_library("mimalloc"),
                   text="".join(f"p{i} = malloc(100000)\n" for i in range(80)))["runs"]
    assert [run["heap_gauge"] for run in runs] == ["resident", "granted", "resident"]
    assert all(8e6 <= run["peak_heap"] < 32e6 and run["system_calls"] > 0 for run in runs)


def test_a_finding_marks_its_row_and_the_others_are_measured(tmp_path):
    broken = defect_named("slab-size-wraps").build(tmp_path)
    runs = compare("-t", broken, "-t", "ptmalloc", status=1)["runs"]
    assert [run["finding"] for run in runs] == ["impossible-size", None]


def test_a_file_name_stays_one_field_in_csv():
    path = write('a,"b".trace', CALLS)
    text = allocfuzz("compare", "-t", "ptmalloc", "-t", "mtpool", "--format", "csv", path).stdout
    rows = list(csv.DictReader(io.StringIO(text)))
    assert [(row["file"], row["parts_from_first_at"]) for row in rows] == [(str(path), ""), (str(path), "1")]


def test_bad_input_is_named():
    assert "bad.trace:1:" in allocfuzz("compare", "-t", "ptmalloc", write("bad.trace", "free(a)\n"), status=2).stderr
    assert "--target" in allocfuzz("compare", "bad.trace", status=2).stderr
