"""The contract stands alone, and each reproducer carries what it needs of it."""
import pytest

from tool import ROOT, allocfuzz, run, write


@pytest.mark.parametrize("width", ["-m32", "-m64"])
def test_the_contract_needs_no_library_at_either_width(width):
    own_headers = run("cc", "-print-file-name=include").stdout.strip()
    sources = [*(ROOT / "oracle/contract").glob("*.c"),
               *(ROOT / f"trace/{name}.c" for name in ("op", "blocks", "arguments", "heaps"))]
    run("cc", width, "-O1", "-Wall", "-Wextra", "-Wconversion", "-Werror", "-ffreestanding", "-nostdinc", "-fno-pic",
        "-fno-stack-protector", "-DWIDEST_VECTORS=", "-isystem", own_headers, "-I", ROOT, "-nostdlib", "-r", *sources,
        "-o", "contract.o")
    needed = run("nm", "--undefined-only", "--format=just-symbols", "contract.o").stdout.split()
    assert needed and [name for name in needed if not name.startswith(("host_", "broke", "call_target"))] == []


def test_a_reproducer_opens_with_its_calls_and_has_only_their_judges():
    def reproducer(calls):
        return allocfuzz("convert", write("a.trace", calls), "--to", "c").stdout

    plain, rich = reproducer("a = malloc(24)\nfree(a)\n"), reproducer("posix_memalign(&a, 64, 1)\na = realloc(a, 9)\n")
    assert '"free(a)"' in "".join(plain.splitlines()[:12])
    for sign in "not EINVAL or ENOMEM", "that had to stay":
        assert sign in rich and sign not in plain
    for text in plain, rich:
        run("cc", "-Wall", "-Wextra", "-Werror", "-fsyntax-only", write("repro.c", text))
