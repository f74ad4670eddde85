/* Encodings, the choice of format, and streaming from files and pipes. */
#include "tests/trace/support.h"

#include <malloc.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

static const char PLAIN[] = "a = malloc(1)\nfree(a)\n";

static void assert_is_plain(const void *data, size_t size)
{
    trace t = {0};
    failure why = {""};
    trace_load_bytes("t", data, size, STRICT, &t, &why);
    assert_string_equal(why.text, "");
    assert_written(&t, PLAIN);
    assert_int_equal(t.items[1].line, 2);
    trace_free(&t);
}

TEST(byte_encodings_and_line_ends_read_alike)
{
    static const char *const texts[] = {
        "\357\273\277a = malloc(1)\r\nfree(a)\r\n",
        "a = malloc(1)\rfree(a)\r",
        "\ta\302\240=\240malloc (1)  \n\ffree(a)",
        "a = malloc(1) // caf\351 \303\251\nfree(a)\r\n\032",
        "a = malloc(1)\n\357\273\277free(a)\032\r\n",
    };
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        assert_is_plain(texts[i], strlen(texts[i]));
}

TEST(utf16_reads_in_both_orders_with_or_without_a_mark)
{
    static const uint16_t units[] = u"\ufeffa =\u00a0malloc(1) # \u4e0a\u0d0a\r\nfree(a)\r\n";
    size_t size = sizeof units - sizeof units[0];
    uint8_t swapped[sizeof units];
    swab(units, swapped, sizeof units);
    for (size_t skip = 0; skip <= 2; skip += 2) {
        assert_is_plain((const uint8_t *)units + skip, size - skip);
        assert_is_plain(swapped + skip, size - skip);
    }
}

static bool reads_as_records(const char *name, const void *data, size_t size)
{
    trace loaded = {0};
    trace decoded = {0};
    failure why;
    trace_decode(data, size, false, &decoded);
    bool same = trace_load_bytes(name, data, size, STRICT, &loaded, &why) &&
                same_meaning(&loaded, &decoded);
    trace_free(&loaded);
    trace_free(&decoded);
    return same;
}

TEST(random_bytes_read_as_binary)
{
    rng r = {2};
    uint8_t data[256];
    size_t misread = 0;
    for (size_t round = 0; round < 10000; round++) {
        size_t size = round % 10 ? rng_between(&r, 1, 24) : rng_below(&r, sizeof data);
        fill_randomly(&r, data, size);
        misread += !reads_as_records("t", data, size);
    }
    assert_in_range(misread, 0, 10);
}

TEST(text_with_any_one_byte_wrong_is_never_run_as_binary)
{
    for (size_t place = 0; place < strlen(PLAIN); place++)
        for (unsigned byte = 0; byte < 256; byte++) {
            char text[sizeof PLAIN];
            memcpy(text, PLAIN, sizeof text);
            text[place] = (char)byte;
            assert_false(reads_as_records("t", text, strlen(PLAIN)));
        }
}

TEST(text_without_a_known_call_is_still_text)
{
    assert_refused("fre(a)", STRICT, "t:1: unknown function 'fre'");
    assert_refused("x\n", STRICT, "t:1: expected a call");
    assert_refused("{\"SIZES\": [1, 2, 3]}", STRICT, "t:1: expected a call");
    assert_reads_as("# caf\351 cr\350me\n", STRICT, "");
    char *prose = repeated("", "\320\264\320\260 \320\275\320\265\321\202\n", 1000, "");
    assert_refused(prose, STRICT, "t:1: a character that is not ASCII");
    free(prose);
}

TEST(engine_files_that_do_not_parse_are_binary)
{
    const char *text = "a = malloc(1)\nAAAAAAAAAAAAAAAA";
    const char *const engines[] = {"out/crash-3f2a", "timeout-1", "oom-1", "id:000001,sig:06"};
    const char *const people[] = {"crash-1.trace", "crash-3f2a/min", "notes"};
    for (size_t i = 0; i < COUNT_OF(engines); i++)
        assert_true(reads_as_records(engines[i], text, strlen(text)));
    for (size_t i = 0; i < COUNT_OF(people); i++)
        assert_false(reads_as_records(people[i], text, strlen(text)));
    assert_false(reads_as_records("crash-3f2a", PLAIN, strlen(PLAIN)));
}

TEST(a_newer_version_is_refused_unless_an_engine_made_it)
{
    const char file[] = "\211AFZ\r\n\0\3AAAAAAAA";
    trace t = {0};
    failure why;
    assert_false(trace_load_bytes("t", file, sizeof file, STRICT, &t, &why));
    assert_non_null(strstr(why.text, "t: is a binary trace of version 3"));
    assert_true(reads_as_records("crash-3f2a", file, sizeof file));
}

TEST(unreadable_paths_are_errors)
{
    static const char *const cases[][2] = {
        {"tests", "tests: is a folder, not a trace file"},
        {"tests/absent", "tests/absent: cannot read: No such file or directory"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        trace t = {0};
        failure why;
        assert_false(trace_load(cases[i][0], STRICT, &t, &why));
        assert_string_equal(why.text, cases[i][1]);
    }
}

typedef struct {
    size_t calls;
    size_t wanted;      /* 0 for all */
    size_t peak_memory; /* sampled */
} tally;

static size_t memory_in_use(void)
{
    struct mallinfo2 heap = mallinfo2();
    return heap.uordblks + heap.hblkhd;
}

static bool count_call(void *context, const op *call, op_names names)
{
    (void)call, (void)names;
    tally *seen = context;
    if (++seen->calls % 10000 == 0)
        seen->peak_memory = max_size(seen->peak_memory, memory_in_use());
    return seen->calls != seen->wanted;
}

/* Reads, as /dev/stdin, what a child process writes into a pipe. */
static bool read_piped(void (*produce)(FILE *), tally *seen, failure *why)
{
    int ends[2];
    assert_int_equal(pipe(ends), 0);
    pid_t child = fork();
    if (child == 0) {
        close(ends[0]);
        FILE *stream = fdopen(ends[1], "w");
        if (!stream)
            _exit(1);
        produce(stream);
        _exit(fclose(stream));
    }
    close(ends[1]);
    dup2(ends[0], STDIN_FILENO);
    close(ends[0]);
    bool ok = trace_read("/dev/stdin", STRICT, count_call, seen, why);
    assert_non_null(freopen("/dev/null", "r", stdin));
    waitpid(child, NULL, 0);
    return ok;
}

enum {
    PAIRS = 150000
};

static void produce_text(FILE *stream)
{
    for (int i = 0; i < PAIRS; i++)
        fprintf(stream, "name%d\302\240= malloc(8)\r\nfree(name%d)\r\n", i, i);
    fputs("free(absent)", stream);
}

static void produce_records(FILE *stream)
{
    for (int i = 0; i < PAIRS; i++)
        fwrite("\0\0\1\0\0\0\10\0\230\0\1\0\0\0\0\0", BINARY_RECORD_SIZE, 2, stream);
}

TEST(long_text_streams_from_a_pipe_in_little_memory)
{
    tally seen = {0};
    failure why;
    size_t before = memory_in_use();
    assert_false(read_piped(produce_text, &seen, &why));
    assert_non_null(strstr(why.text, "/dev/stdin:300001: 'absent' is not live"));
    assert_int_equal(seen.calls, 2 * PAIRS);
    assert_true(seen.peak_memory < before + MIB / 2);
}

TEST(long_binary_streams_from_a_pipe_in_little_memory)
{
    tally seen = {0};
    failure why;
    size_t before = memory_in_use();
    assert_true(read_piped(produce_records, &seen, &why));
    assert_int_equal(seen.calls, 2 * PAIRS);
    assert_true(seen.peak_memory < before + MIB / 2);
}

TEST(a_sink_can_stop_the_reading)
{
    void (*const producers[])(FILE *) = {produce_text, produce_records};
    for (size_t i = 0; i < COUNT_OF(producers); i++) {
        tally seen = {.wanted = 3};
        failure why;
        assert_true(read_piped(producers[i], &seen, &why));
        assert_int_equal(seen.calls, 3);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(byte_encodings_and_line_ends_read_alike),
        cmocka_unit_test(utf16_reads_in_both_orders_with_or_without_a_mark),
        cmocka_unit_test(random_bytes_read_as_binary),
        cmocka_unit_test(text_with_any_one_byte_wrong_is_never_run_as_binary),
        cmocka_unit_test(text_without_a_known_call_is_still_text),
        cmocka_unit_test(engine_files_that_do_not_parse_are_binary),
        cmocka_unit_test(a_newer_version_is_refused_unless_an_engine_made_it),
        cmocka_unit_test(unreadable_paths_are_errors),
        cmocka_unit_test(long_text_streams_from_a_pipe_in_little_memory),
        cmocka_unit_test(long_binary_streams_from_a_pipe_in_little_memory),
        cmocka_unit_test(a_sink_can_stop_the_reading),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
