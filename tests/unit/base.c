#include "base/bits.h"
#include "base/file.h"
#include "base/map.h"
#include "base/process.h"
#include "base/random.h"

#include "tests/unit/support.h"

#include <glob.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

/* With 127 keys the first table is at its fullest; with more it has to grow. */
TEST(a_map_agrees_with_an_array)
{
    static const size_t key_counts[] = {1, 127, 3000};
    static uint64_t values[3000];
    rng r = {1};
    map m = {0};
    for (size_t round = 0; round < 30; round++) {
        size_t keys = key_counts[round / 10], count = 0;
        uint64_t stride = rng_next(&r) | 1;
        memset(values, 0, sizeof values);
        for (int step = 0; step < 10000; step++) {
            size_t i = rng_below(&r, keys);
            uint64_t key = (i + 1) * stride;
            assert_int_equal(map_get(&m, key), values[i]);
            count -= values[i] != 0;
            if (rng_one_in(&r, 4)) {
                assert_int_equal(map_take(&m, key), values[i]);
                values[i] = 0;
            } else {
                values[i] = rng_next(&r) | 1;
                map_put(&m, key, values[i]);
                count++;
            }
            assert_int_equal(m.count, count);
        }
        map_clear(&m);
        for (size_t i = 0; i < keys; i++)
            assert_int_equal(map_take(&m, (i + 1) * stride), 0);
    }
    map_free(&m);
}

static failure why;

static int enter_new_folder(void **state)
{
    const char *parent = getenv("TMPDIR");
    char *folder = new_text("%s/allocfuzz-test-XXXXXX", parent && *parent == '/' ? parent : "/tmp");
    *state = folder;
    return mkdtemp(folder) ? chdir(folder) : -1;
}

static int remove_folder(void **state)
{
    int result = chdir("/");
    remove_tree(*state);
    free(*state);
    return result;
}

/* Hidden ones too, so that a draft left behind shows. */
static size_t entries_here(void)
{
    glob_t matches;
    assert_int_equal(glob("*", GLOB_PERIOD, NULL, &matches), 0);
    size_t count = matches.gl_pathc - 2; /* less "." and ".." */
    globfree(&matches);
    return count;
}

static void put(const char *path, const char *text)
{
    assert_true(file_write(path, text, strlen(text), REPLACE_EXISTING, &why));
}

static void assert_holds(const char *path, const char *text)
{
    bytes contents = {0};
    assert_true(file_read(path, MIB, &contents, &why));
    assert_int_equal(contents.count, strlen(text));
    assert_string_equal((const char *)contents.items, text);
    free(contents.items);
}

TEST(a_file_changes_only_on_commit)
{
    put("f", "old");
    output out;
    assert_true(output_open(&out, "f", &why));
    fputs("new", out.stream);
    fflush(out.stream);
    assert_holds("f", "old");
    assert_true(output_commit(&out, REPLACE_EXISTING, &why));
    assert_holds("f", "new");
    assert_int_equal(entries_here(), 1);
}

TEST(a_discarded_file_leaves_nothing)
{
    output out;
    assert_true(output_open(&out, "f", &why));
    fputs("half", out.stream);
    assert_int_equal(entries_here(), !out.is_nameless);
    output_discard(&out);
    assert_int_equal(entries_here(), 0);
}

TEST(a_write_that_fails_midway_leaves_the_old_file)
{
    static const char data[4 * PAGE];
    put("f", "old");
    struct rlimit usual;
    assert_int_equal(getrlimit(RLIMIT_FSIZE, &usual), 0);
    signal(SIGXFSZ, SIG_IGN);
    assert_int_equal(setrlimit(RLIMIT_FSIZE, &(struct rlimit){PAGE, usual.rlim_max}), 0);
    bool written = file_write("f", data, sizeof data, REPLACE_EXISTING, &why);
    assert_int_equal(setrlimit(RLIMIT_FSIZE, &usual), 0);
    assert_false(written);
    assert_string_equal(why.text, "f: cannot write: File too large");
    assert_holds("f", "old");
    assert_int_equal(entries_here(), 1);
}

TEST(keep_existing_spares_even_a_file_that_appeared_meanwhile)
{
    output late;
    assert_true(output_open(&late, "f", &why));
    fputs("second", late.stream);
    assert_true(file_write("f", "first", 5, KEEP_EXISTING, &why));
    assert_false(output_commit(&late, KEEP_EXISTING, &why));
    assert_string_equal(why.text, "f: cannot write: File exists");
    assert_holds("f", "first");
    assert_int_equal(entries_here(), 1);
}

TEST(a_file_is_read_up_to_the_limit_and_refused_beyond_it)
{
    static const size_t sizes[] = {3 * PAGE, PAGE + 1, PAGE, PAGE - 1, 1, 0};
    uint8_t data[3 * PAGE];
    rng r = {2};
    for (size_t i = 0; i < sizeof data; i++)
        data[i] = (uint8_t)rng_next(&r);
    bytes contents = {0};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        size_t size = sizes[i];
        assert_true(file_write("f", data, size, REPLACE_EXISTING, &why));
        assert_true(file_read("f", size, &contents, &why));
        assert_int_equal(contents.count, size);
        assert_memory_equal(contents.items, data, size);
        assert_int_equal(contents.items[size], 0);
        if (size) {
            assert_false(file_read("f", size - 1, &contents, &why));
            assert_contains(why.text, "f: larger than the limit");
        }
    }
    free(contents.items);
}

TEST(the_limit_holds_for_a_pipe_which_tells_no_size)
{
    int ends[2];
    assert_int_equal(pipe(ends), 0);
    assert_int_equal(write(ends[1], "12345", 5), 5);
    close(ends[1]);
    char *path = new_text("/dev/fd/%d", ends[0]);
    bytes contents = {0};
    assert_false(file_read(path, 4, &contents, &why));
    assert_contains(why.text, "larger than the limit of 4 bytes");
    close(ends[0]);
    free(contents.items);
    free(path);
}

TEST(an_error_names_the_path_and_the_cause)
{
    bytes contents = {0};
    assert_false(file_read("none", MIB, &contents, &why));
    assert_string_equal(why.text, "none: cannot read: No such file or directory");
    assert_false(file_write("none/f", "", 0, REPLACE_EXISTING, &why));
    assert_string_equal(why.text, "none/f: cannot write: No such file or directory");
    put("f", "");
    assert_false(make_folders("f/below", &why));
    assert_string_equal(why.text, "f/below: cannot make the folder: Not a directory");
    free(contents.items);
}

TEST(a_listing_is_sorted_and_skips_hidden_files_and_links_to_folders)
{
    assert_true(make_folders("top/b/deep", &why));
    put("top/c", "");
    put("top/b/deep/f", "");
    put("top/a", "");
    put("top/.hidden", "");
    assert_int_equal(symlink("..", "top/b/circle"), 0);
    path_list paths = {0};
    assert_true(list_files("top/", &paths, &why));
    static const char *const expected[] = {"top/a", "top/b/deep/f", "top/c"};
    assert_int_equal(paths.count, COUNT_OF(expected));
    for (size_t i = 0; i < COUNT_OF(expected); i++)
        assert_string_equal(paths.items[i], expected[i]);
    path_list_free(&paths);
}

TEST(no_other_mapping_can_touch_shared_memory)
{
    char *memory = new_shared(100), *sides[] = {memory - PAGE, memory + PAGE}, byte;
    int ends[2];
    assert_int_equal(pipe(ends), 0);
    for (size_t i = 0; i < COUNT_OF(sides); i++) {
        assert_int_equal(mincore(sides[i], PAGE, (unsigned char *)&byte), 0); /* it is taken */
        assert_int_equal(write(ends[1], sides[i], 1), -1);
    }
    free_shared(memory, 100);
    assert_int_equal(mincore(sides[1], PAGE, (unsigned char *)&byte), -1);
    close(ends[0]);
    close(ends[1]);
}

TEST(only_a_process_and_its_offspring_descend_from_it)
{
    assert_true(descends_from(getpid(), getpid()));
    assert_true(descends_from(getpid(), getppid()));
    const pid_t strangers[] = {getppid(), 0, -1, -getpid(), INT32_MAX};
    for (size_t i = 0; i < COUNT_OF(strangers); i++)
        assert_false(descends_from(strangers[i], getpid()));
}

#define IN_FOLDER(test) cmocka_unit_test_setup_teardown(test, enter_new_folder, remove_folder)

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_map_agrees_with_an_array),
        IN_FOLDER(a_file_changes_only_on_commit),
        IN_FOLDER(a_discarded_file_leaves_nothing),
        IN_FOLDER(a_write_that_fails_midway_leaves_the_old_file),
        IN_FOLDER(keep_existing_spares_even_a_file_that_appeared_meanwhile),
        IN_FOLDER(a_file_is_read_up_to_the_limit_and_refused_beyond_it),
        cmocka_unit_test(the_limit_holds_for_a_pipe_which_tells_no_size),
        IN_FOLDER(an_error_names_the_path_and_the_cause),
        IN_FOLDER(a_listing_is_sorted_and_skips_hidden_files_and_links_to_folders),
        cmocka_unit_test(no_other_mapping_can_touch_shared_memory),
        cmocka_unit_test(only_a_process_and_its_offspring_descend_from_it),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
