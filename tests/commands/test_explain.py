"""explain: the text, and the page as Chromium shows it."""
import random
import re
from pathlib import Path

import pytest

from browser import Browser
from tool import ROOT, allocfuzz, run, write

SEEDS = ROOT / "corpus" / "seeds"
SPLIT = SEEDS / "unsorted-split.trace"
CRASHES, HANGS, OVERLAPS, LOOPS, STRAYS, KILLS_THE_WALK = range(101, 107)


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    chromium = Browser(tmp_path_factory.mktemp("profile"))
    yield chromium
    chromium.close()


@pytest.fixture(scope="module")
def telling(tmp_path_factory):
    library = tmp_path_factory.mktemp("target") / "telling.so"
    run("cc", "-shared", "-fPIC", "-I", ROOT / "alloc" / "include",
        ROOT / "tests" / "programs" / "telling_target.c", "-o", library)
    return ["--target", library, "--call-limit", 0.3]


def explain(*words, **options):
    return allocfuzz("explain", *words, **options).stdout


def going_wrong(size, name="t.trace"):
    return write(name, f"a = malloc(8)\nb = malloc(8)\nfree(b)\nc = malloc({size})\nfree(a)\n")


def churn(calls, live, largest):
    """Returns the trace, and the number of live blocks after each call."""
    chance, names, lines, counts = random.Random(1), [], [], [0]
    for number in range(calls):
        if chance.random() < len(names) / (2 * live):
            lines.append(f"free({names.pop(chance.randrange(len(names)))})\n")
        else:
            names.append(f"p{number}")
            lines.append(f"p{number} = malloc({chance.randrange(largest)})\n")
        counts.append(len(names))
    return write("churn.trace", "".join(lines)), counts


def current_call(browser):
    return int(*browser.texts(".current .index"))


def red_pixels(browser, canvas):
    return browser.evaluate(f"""(canvas => new Uint32Array(canvas.getContext("2d")
        .getImageData(0, 0, canvas.width, canvas.height).data.buffer)
        .filter(pixel => pixel === 0xff3c2ad4).length)(document.getElementById("{canvas}"))""")


def test_each_call_is_told_with_its_path():
    text = " ".join(explain(SPLIT).split())
    assert ("4 b = malloc(512) -> 0x2a0, 520 usable small bin 33 was empty; sorted the 2064-byte "
            "chunk at 0x290 into large bin 80; took the 2064-byte chunk at 0x290 from bin 80, the "
            "next not empty; 1536 bytes remain at 0x4a0, in unsorted 5 c =") in text
    assert text.endswith("after call 5, each chunk as offset (size): unsorted: 0x6b0 (1008) "
                         "top: 0xac0 (132416)")


def test_the_bins_are_those_after_the_chosen_call():
    assert "unsorted: 0x290 (2064)\n" in explain("--at", 3, SPLIT)
    assert "all are empty" in explain("--at", 0, SPLIT)


def test_threads_are_told_apart():
    text = explain("-t", "mtpool", write("t", "a = malloc(8)\n@2 free(a)\n"))
    assert "the thread got the new id 2" in text and "thread bin 0 of id 2: 0x10 (16)\n" in text


def test_another_allocator_shows_results_and_live_blocks():
    text = explain("-t", ROOT / "examples" / "my_malloc.c",
                   write("t", "kept = malloc(40)\ngone = malloc(8)\nfree(gone)\nn = malloc(SIZE_MAX)"))
    address, = re.findall(r"kept = malloc\(40\) +-> (0x\w+)", text)
    assert re.search(r"malloc\(SIZE_MAX\) +-> NULL", text)
    assert re.search(rf"Live blocks after call 4:\n  {address}  kept, 40 bytes.*call 1\n$", text)


def test_a_long_path_keeps_its_start_and_its_end():
    lines = [f"p{i} = malloc(24)" for i in range(900)] + [f"free(p{i})" for i in range(900)]
    text = explain("--no-sanitizers", write("t", "\n".join(lines + ["big = malloc(5000)"])))
    assert re.search(r"big = .*emptied the fast bins.*\(\d+ more steps\);\s+cut 5008", text, re.S)


@pytest.mark.parametrize("directive, remark", [("repeat(3)", "Only the first round"),
                                               ("concurrent()", "in the file's order")])
def test_a_mode_is_told_in_order_and_says_so(directive, remark):
    text = explain("--no-sanitizers", write("t", f"{directive}\na = malloc(8)\n@2 free(a)\n"))
    assert text.count("malloc(8)") == 1 and "3  @2 free(a)\n" in text and remark in text


def test_a_misuse_is_told():
    trace = write("t", "a = malloc(8)\nfree(a)\nfree(a)\n")
    assert "the misuse was stopped" in explain("--misuse", trace)


@pytest.mark.parametrize("size, kind, heap", [
    (CRASHES, "crash", "after call 3"), (HANGS, "hang", "after call 3"),
    (OVERLAPS, "overlap", "after call 4"), (LOOPS, "bad-link", "0x80 (128) -> 0x80 (128)\n  here"),
    (STRAYS, "bad-link", "a broken link ends the walk"), (KILLS_THE_WALK, "bad-link", "after call 3")])
def test_a_finding_is_told_and_marked(size, kind, heap, telling, browser):
    text = explain(*telling, going_wrong(size), status=1)
    assert re.search(r"4! c = malloc.*\n +cut cell", text) and heap in text
    assert f"{kind} at call 4 of 5" in text and "free(a)" not in text

    assert kind in explain(*telling, "--html", "page.html", "t.trace", status=1)
    browser.open("page.html")
    assert kind in browser.texts("#finding-words")[0]
    assert browser.texts(".failing.current .text") == [f"c = malloc({size})"]
    assert browser.texts(".path li")[0].startswith("cut cell")
    assert browser.texts("#bins .chip")[0] == "0x80\n128"
    assert red_pixels(browser, "map") and red_pixels(browser, "timeline")
    browser.press("ArrowLeft")
    assert not red_pixels(browser, "map")
    browser.press("f")
    assert current_call(browser) == 4


def test_an_accepted_finding_changes_no_exit_status(telling):
    assert "accepted" in explain(*telling, "--allow", "overlap", going_wrong(OVERLAPS))


def test_bad_input_is_refused_and_writes_nothing():
    good, page = write("good", "a = malloc(1)\n"), write("page.html", "mine")
    for words, cause in [([write("bad", "free(a)\n")], "bad:1:"), (["--at", 2, good], "only 1 call"),
                         ([write("long", "free(NULL)\n" * 500001)], "at most 500000 calls"),
                         (["--html", good, good], "would replace the input"),
                         (["--html", "no/page.html", good], "cannot write")]:
        assert cause in allocfuzz("explain", "--no-sanitizers", "--html", page, *words, status=2).stderr
    assert page.read_text() == "mine" and good.read_text() == "a = malloc(1)\n"


def test_the_page_steps_by_key_and_slider_and_asks_for_nothing(browser):
    explain("--html", "page.html", SPLIT)
    browser.open("page.html")
    for key, call in [("x", 5), ("ArrowRight", 5), ("Home", 0), ("End", 5), ("ArrowLeft", 4)]:
        browser.press(key)
        assert current_call(browser) == call
    assert browser.texts(".path li")[-1] == "1536 bytes remain at 0x4a0, in unsorted"
    assert browser.texts(".chip.touched") == ["0x4a0\n1,536"]
    browser.click("#slider", across=0.6)
    assert current_call(browser) == 3 and browser.texts(".chip.free") == ["0x290\n2,064"]
    browser.press("ArrowLeft")
    assert current_call(browser) == 2
    assert [event["request"]["url"] for event in browser.seen("Network.requestWillBeSent")] == [
        Path("page.html").resolve().as_uri()]
    assert not browser.seen("Log.entryAdded")


def test_an_empty_trace_has_a_page(browser):
    explain("--html", "page.html", write("t", "// nothing\n"))
    browser.open("page.html")
    assert current_call(browser) == 0


@pytest.mark.parametrize("target, largest", [("ptmalloc", 1500), ("dlmalloc", 500), ("mtpool", 128)])
def test_the_page_has_the_bins_of_the_text(target, largest, browser):
    trace, _ = churn(1000, 100, largest)
    explain("-t", target, "--html", "page.html", trace)
    browser.open("page.html")
    browser.press("PageUp", "PageUp")
    text = explain("-t", target, "--at", 800, trace).split("(size):")[1]
    told = {name: re.findall(r"(0x\w+) \((\d+)\)", chunks)
            for name, chunks in re.findall(r"\n  (\w[^:\n]*):((?:.|\n   )*)", text)}
    shown = browser.evaluate("""Array.from(document.querySelectorAll(".bin"), bin => [
        bin.firstChild.title, Array.from(bin.querySelectorAll(".chip"), chip => chip.textContent)])""")
    assert len(told) >= 5 and sorted(told) == sorted(name for name, _ in shown)
    for name, chips in shown:
        whole = [f"{start}\n{int(size):,}" for start, size in told[name]]
        assert [chip for chip in whole if chip in chips] == chips, name
        assert chips[0] == whole[0] and len(chips) >= min(len(whole), 4), name


def test_a_tree_bin_is_a_trie_with_rings(browser):
    sizes = [264, 344, 296, 264]
    lines = [f"p{i} = malloc({size})\ng{i} = malloc(8)\n" for i, size in enumerate(sizes)]
    trace = write("t", "".join(lines) + "".join(f"free(p{i})\n" for i in range(len(sizes))))
    assert "  tree 0:\n    0x0 (272) <-> 0x400 (272)\n      0x2b0 (304)\n      0x130 (352)\n" in \
        explain("-t", "dlmalloc", trace)
    explain("-t", "dlmalloc", "--html", "page.html", trace)
    browser.open("page.html")
    assert browser.texts(".trie > .node > .chain .chip") == ["0x0\n272", "0x400\n272"]
    assert browser.texts(".trie > .node > .children > .node") == ["0x2b0\n304", "0x130\n352"]


def test_hostile_words_stay_text(telling, browser):
    name = "<img src=x onerror=alert(1)>\"'&amp;\\ é <!--"
    explain(*telling, "--html", "page.html", going_wrong(LOOPS, name), status=1)
    browser.open("page.html")
    assert browser.texts("#file") == [name]
    assert "leads </script><img src=x> ?" in browser.texts("#finding-words")[0]
    assert browser.texts(".path li") == ["cut cell 3 of 128 bytes at 0x100 <!--<script>"]
    assert browser.texts(".bin-name")[0].startswith("<i>spare")
    assert browser.texts("img, i") == [] and len(browser.texts("script")) == 2


def test_100000_calls_keep_exact_live_blocks_and_a_small_document(browser):
    trace, live = churn(100000, 5000, 600)
    explain("--no-sanitizers", "--html", "page.html", trace)
    assert Path("page.html").stat().st_size < 25 << 20
    browser.open("page.html")
    assert "only every few calls" in browser.texts("#remarks")[0]
    browser.click("#slider")
    ages = []
    for _ in range(3):
        browser.press("ArrowRight")
        assert browser.texts("#totals b")[0] == f"{live[current_call(browser)]:,}"
        ages += browser.texts("#map-note")
    assert 45000 < current_call(browser) < 55000 and any("as after call" in age for age in ages)
    assert browser.evaluate("document.querySelectorAll('*').length") < 5000


@pytest.mark.parametrize("release, bins", [("2.41", {"tcache", "fast"}), ("2.43", {"tcache", "small"})])
def test_the_bins_are_those_of_the_release(release, bins):
    calls = write("a.trace", "tunable(tcache_count, 1)\na = malloc(1); b = malloc(1); malloc(1)\nfree(a); free(b)\n")
    said = allocfuzz("explain", "--glibc-release", release, calls).stdout
    assert set(re.findall(r"^  (\w+) bin", said.split("Bins after")[1], re.M)) == bins
    allocfuzz("explain", "--glibc-release", release, "--html", "page.html", calls)
    assert ("fast bin 0" in Path("page.html").read_text()) == ("fast" in bins)
