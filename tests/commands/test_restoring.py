"""An allocator that cannot be reset is put back as it was loaded, in place of a new process."""
from pathlib import Path

import pytest

from examples import edit, fuzz, library, restore
from tool import allocfuzz, calls_in, slow, summary, write

ENTRY = "    if (size > PTRDIFF_MAX)\n"
HEADERS = ("my_malloc.c", "#include <errno.h>",
           "#include <errno.h>\n#include <fcntl.h>\n#include <signal.h>\n#include <unistd.h>")

LIKE_POINTERS = ", ".join(hex(0x7000_0000_0000 + (step << 36)) for step in range(256))


@pytest.fixture(autouse=True)
def with_the_examples(in_its_own_folder):
    restore()


def once(variable, statements):
    edit(HEADERS, ("my_malloc.c", ENTRY, f"    static {variable};\n"
                   f"    if (!__atomic_exchange_n(&has_run, 1, __ATOMIC_RELAXED)) {{ {statements} }}\n" + ENTRY))


def log_process():
    return (f'int file = open("{Path("log").resolve()}", O_WRONLY | O_CREAT | O_APPEND, 0600), own = getpid();'
            "if (own == gettid()) write(file, &own, 4); close(file);")


def first_calls_and_processes(target):
    allocfuzz("fuzz", *target, "--seed", 1, "--traces", 8000, "--out", "out")
    assert summary()["unconfirmed"] == 0
    log = Path("log").read_bytes()
    processes = [log[i:i + 4] for i in range(0, len(log), 4)]
    return len(processes), len(set(processes))


@pytest.mark.parametrize("variable", ["int has_run", "_Thread_local int has_run",
                                      "int pool[16 << 20];\n#define has_run pool[9 << 20]\n",
                                      f"long like_pointers[] = {{{LIKE_POINTERS}}};\nint has_run"],
                         ids=["plain", "thread-local", "large", "constants"])
def test_one_process_makes_many_first_calls(variable):
    once(variable, log_process())
    first_calls, processes = first_calls_and_processes(library("-D_GNU_SOURCE", "-w", "my_malloc.c"))
    assert first_calls > processes + 15


def test_the_shrinker_restores_it_between_tries_that_pass():
    once("int has_run", log_process())
    edit(("my_malloc.c", "    if (size <= capacity)\n",
          "    if (size == 3000 && capacity == 1024)\n        __builtin_trap();\n"
          "    if (size <= capacity)\n"))
    calls = "".join(f"p{size} = malloc({size})\n" for size in range(1010, 1030)) + "realloc(p1020, 3000)\n"
    allocfuzz("shrink", *library("-D_GNU_SOURCE", "-w", "my_malloc.c"), write("long.trace", calls),
              "-o", "short.trace", status=1)
    log = Path("log").read_bytes()
    processes = [log[i:i + 4] for i in range(0, len(log), 4)]
    assert len(calls_in("short.trace")) == 2 and len(processes) > len(set(processes)) + 5


def test_a_heap_that_a_constructor_has_set_up_is_not_restored():
    once("int has_run", log_process())
    edit(("my_malloc.c", "static void *no_memory(void)",
          "__attribute__((constructor)) static void start(void) { take_small(16)->next = NULL; }\n"
          "static void *no_memory(void)"))
    first_calls, processes = first_calls_and_processes(library("-D_GNU_SOURCE", "-w", "my_malloc.c"))
    assert first_calls == processes > 15


def test_state_that_cannot_be_restored_raises_no_alarm():
    once("int has_run", log_process() + "if (signal(SIGWINCH, SIG_IGN) == SIG_IGN) __builtin_trap();")
    first_calls, processes = first_calls_and_processes(library("-D_GNU_SOURCE", "-w", "my_malloc.c"))
    assert 0 < first_calls - processes <= 2


@slow
def test_a_failure_after_a_restoration_is_a_finding_if_a_new_process_has_it():
    once("int has_run", "if (size >= 32 << 20 && size < 1 << 30) __builtin_trap();")
    (finding,), _ = fuzz("--target", "my_malloc.c")
    assert finding["kind"] == "crash" and finding["ops"] == 1 and finding["reproduced"] is True
