/* C and C++ as pasted from a bug report: each reads as its plain form does, or is refused. */
#include "tests/trace/support.h"

#include <stdlib.h>
#include <string.h>

static void assert_same_calls(const char *pasted, const char *plain, read_options options)
{
    trace got = parsed(pasted, options), expected = parsed(plain, STRICT);
    char *text = written(&got);
    trace back = parsed(text, STRICT);
    if (!same_meaning(&got, &expected) || !same_meaning(&got, &back))
        fail_msg("%s\n  gave:\n%s  expected: %s", pasted, text, plain);
    free(text);
    trace_free(&got);
    trace_free(&back);
    trace_free(&expected);
}

#define ASSERT_SAME(cases)                       \
    for (size_t i = 0; i < COUNT_OF(cases); i++) \
    assert_same_calls((cases)[i][0], (cases)[i][1], STRICT)

#define ASSERT_REFUSED(cases)                    \
    for (size_t i = 0; i < COUNT_OF(cases); i++) \
    assert_refused((cases)[i][0], STRICT, (cases)[i][1])

// clang-format off
#define AS_IN_C(expression) {"malloc(" #expression ")", (uint64_t)(expression)}
// clang-format on

TEST(operators_give_what_the_compiler_gives)
{
    static const struct {
        const char *text;
        uint64_t value;
    } cases[] = {
        AS_IN_C(100 / 7 % 4),
        AS_IN_C(-7 / 2),
        AS_IN_C(-7 % 2),
        AS_IN_C(-8 >> 1),
        AS_IN_C(SIZE_MAX / 2),
        AS_IN_C((size_t)-1 >> 1),
        AS_IN_C(~0U),
        AS_IN_C(~0UL / 3),
        AS_IN_C(-1U / 2),
        AS_IN_C((100 + 15) & ~15),
        AS_IN_C(SIZE_MAX & ~15U),
        AS_IN_C(~0xffffffff),
        {"malloc(-1 / sizeof(int))", SIZE_MAX / 4},
        AS_IN_C(3 > 2 ? 10 : 20),
        AS_IN_C(!0 + (1 != 2) + (2 <= 2) + (0 || 3)),
        {"malloc(1 | 6 ^ 3 & 5)", 7},
        {"malloc(0 && 1 / 0)", 0},
        {"malloc(1'000 + 0b11)", 1003},
        {"malloc(size_t(1) << 40)", (uint64_t)1 << 40},
        {"malloc(static_cast<unsigned char>(300) + 1)", 45},
        {"malloc(std::numeric_limits<std::size_t>::max() / 2)", SIZE_MAX / 2},
        {"malloc((-INT64_MAX - 1) / -1)", (uint64_t)1 << 63},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        trace t = parsed(cases[i].text, STRICT);
        if (t.items[0].size != cases[i].value)
            fail_msg("%s gave %zu", cases[i].text, t.items[0].size);
        trace_free(&t);
    }
}

TEST(sizes_may_have_names)
{
    static const char *const cases[][2] = {
        {"#define N 1 + 2 // three\nmalloc(N * 3)", "malloc(7)"},
        {"#define KB(n) ((n) << 10)\n#define UP(n, a) \\\n (((n) + a - 1) & ~(a - "
         "1))\nmalloc(UP(KB(1) + 1, 16))",
         "malloc(1040)"},
        {"#define get malloc\n#define PUT(p) do { free(p); p = NULL; } while (0)\na = get(1); "
         "PUT(a); PUT(a);",
         "a = malloc(1); free(a); free(NULL)"},
        {"const size_t a = 8, b = a * 2;\nconstexpr auto c{b + 1};\nmalloc(c)", "malloc(17)"},
        {"size_t n =\n 100\n * 2;\nmalloc(n); n += 5; malloc(n++); n = n / 2; malloc(--n)",
         "malloc(200); malloc(205); malloc(102)"},
        {"enum { A = 4, B,\n C = B * 2 };\ncalloc(B, C)", "calloc(5, 10)"},
        {"unsigned char n = 255; n += 2; malloc(n)", "malloc(1)"},
        {"int n = 1; { int n = 2; malloc(n); } malloc(n)", "malloc(2); malloc(1)"},
        {"int *p = malloc(3 * sizeof *p), **q = malloc(sizeof(q[0]));", "malloc(12); malloc(8)"},
        {"typedef unsigned char u8;\nconst u8 n = 300; malloc(n)", "malloc(44)"},
        {"bool force = true; mi_collect(force)", "mi_collect(true)"},
        {"#define F (MALLOCX_ZERO | MALLOCX_ALIGN(64))\nmallocx(8, F)", "mallocx(8, 6 | 0x40)"},
    };
    ASSERT_SAME(cases);
}

TEST(a_program_may_stand_round_the_calls)
{
    static const char *const cases[][2] = {
        {"#include <stdlib.h>\nusing namespace std;\nint\nmain(int argc, char *argv[])\n{\n void "
         "*a = malloc(1),\n *b = std::calloc(1, 2);\n ::free(a);\n return 0;\n free(b);\n}\n",
         "a = malloc(1); calloc(1, 2); free(a)"},
        {"void *p;\nint main() { p = realloc(p, 1); }", "realloc(NULL, 1)"},
        {"main() { char *p = reinterpret_cast<char *>(malloc(4)); free(static_cast<void *>(p)); }",
         "p = malloc(4); free(p)"},
        {"int n = 3;\nvoid f(void);\nvoid f(void) { free(malloc(n)); }\nint main() { int n = 9; "
         "f(); f(); }",
         "a = malloc(3); free(a); a = malloc(3); free(a)"},
        {"static void show(void *p) { printf(\"%p\", p); }\nvoid test() { void *p = malloc(1); "
         "show(p); }",
         "malloc(1)"},
        {"struct s\n{ int a; };\ntypedef struct s s_t;\ns_t *p = malloc(8); p->a = 1; free(p);",
         "p = malloc(8); free(p)"},
    };
    ASSERT_SAME(cases);
}

TEST(loops_are_unrolled)
{
    static const char *const cases[][2] = {
        {"void *p[3];\nfor (int i = 0; i < 3; i++)\n  p[i] = malloc(i * 16);\nfor (int i = 2; i >= "
         "0; --i) free(p[i]);",
         "a = malloc(0); b = malloc(16); c = malloc(32); free(c); free(b); free(a)"},
        {"for (i = 1; i < 3; i++) for (j = 1; j <= i; j *= 2) { p[i][j] = calloc(i, j); "
         "}\nfree(p[2][1])",
         "calloc(1, 1); a = calloc(2, 1); calloc(2, 2); free(a)"},
        {"for (size_t i = 2; i-- > 0;) malloc(i);", "malloc(1); malloc(0)"},
        {"for (int i = 0, j = 9; i < j; i += 4, j--) calloc(i, j);", "calloc(0, 9); calloc(4, 8)"},
        {"for (int i = 0;; i++) { if (i == 1) continue; else if (i > 2) break; malloc(i); }",
         "malloc(0); malloc(2)"},
        {"size_t s[] = {8,\n 24};\nfor (int i = 0; i < sizeof s / sizeof s[0]; i++) malloc(s[i]);",
         "malloc(8); malloc(24)"},
        {"void *p[2] = {0}; int n = 0; p[n++] = malloc(1); free(p[n]); free(p[0]);",
         "a = malloc(1); free(NULL); free(a)"},
        {"void **t = malloc(16); for (int i = 0; i < 2; i++) posix_memalign(&t[i], 16, i); "
         "free(t[1]);",
         "malloc(16); posix_memalign(&a, 16, 0); posix_memalign(&b, 16, 1); free(b)"},
        {"int n = 1; for (int i = 0; i < 4; i++) n *= 2; malloc(n)", "malloc(16)"},
        {"for (int i = 0; i < 0; i++) malloc(1); for (int i = 0; i < 2; i++) @2 malloc(2)",
         "@2 malloc(2); @2 malloc(2)"},
    };
    ASSERT_SAME(cases);
}

TEST(copies_of_pointers_are_followed)
{
    static const char *const cases[][2] = {
        {"p = malloc(1); q = realloc(p, 2); p = q; free(p)",
         "p = malloc(1); q = realloc(p, 2); free(q)"},
        {"for (int i = 0; i < 2; i++) { void *p = malloc(i); a[i] = p; } free(a[0]); free(a[1])",
         "a = malloc(0); b = malloc(1); free(a); free(b)"},
        {"a = malloc(1); b = malloc(2); t = a; a = b; b = t; t = 0; free(a); free(b); free(t)",
         "a = malloc(1); b = malloc(2); free(b); free(a); free(NULL)"},
    };
    ASSERT_SAME(cases);
}

TEST(new_and_delete_call_their_operators)
{
    static const char *const cases[][2] = {
        {"int *a = new int(7); auto b = new (std::nothrow) long[3]; delete a; delete[] b;",
         "a = operator_new(4); b = operator_new_array_nothrow(24); operator_delete(a); "
         "operator_delete_array(b)"},
        {"void *p = ::operator new(9, std::align_val_t{64}); operator delete(p, 9, "
         "std::align_val_t(64));",
         "p = operator_new_aligned(9, 64); operator_delete_sized_aligned(p, 9, 64)"},
    };
    ASSERT_SAME(cases);
}

TEST(checks_and_output_are_skipped_but_not_the_calls_in_them)
{
    static const char *const cases[][2] = {
        {"char *p = malloc(9); assert(p); memset(p, 'x', 9); p[0] = 1; *p = 2;\nprintf(\"free(p); "
         "%s\\n\", \")\");\nstd::cout << p\n << std::endl;\nif (!p) { perror(\"\"); return 1; "
         "}\nfor (size_t i = 0; i < 1UL << 40; i++) p[i] = 0;\nfree(p);",
         "p = malloc(9); free(p)"},
        {"assert((p = malloc(1)) != NULL); printf(\"%zu\", malloc_usable_size(p));",
         "p = malloc(1); malloc_usable_size(p)"},
        {"p = malloc(1); if (p)\n free(p);\nq = malloc(2); if (NULL != q) { puts(\"\"); free((void "
         "*)q); q = NULL; } free(q);",
         "p = malloc(1); free(p); q = malloc(2); free(q); free(NULL)"},
        {"void *p[2] = {0}; p[1] = malloc(1); for (int i = 0; i < 2; i++) if (p[i] != NULL) "
         "free(p[i]);",
         "a = malloc(1); free(NULL); free(a)"},
        {"p = malloc(1); q = realloc(p, 9); if (!q) { free(p); return 1; } free(q);",
         "p = malloc(1); q = realloc(p, 9); free(q)"},
        {"p = malloc(1); if (!(q = malloc(2))) { free(p); abort(); } else free(q);",
         "p = malloc(1); q = malloc(2); free(q)"},
        {"if (posix_memalign(&p, 16, 1) != 0) abort(); free(p)",
         "posix_memalign(&p, 16, 1); free(p)"},
        {"int n = 1; printf(\"%d\", n); void *p[1]; memset(p, 0, sizeof p); realloc(p[0], n)",
         "realloc(NULL, 1)"},
    };
    ASSERT_SAME(cases);
}

TEST(only_the_fenced_code_of_a_page_is_read)
{
    static const char *const cases[][2] = {
        {"It's `free(p)` in src/*.c:\n```sh\n$ cc x.c\n```\n\n  ```C\n  p = malloc(1);\n  ```\nIt "
         "says\n```\n#0 malloc (n=1)\nfree(): invalid pointer\n```\n",
         "malloc(1)"},
        {"~~~\nmalloc(2)\n", "malloc(2)"},
    };
    ASSERT_SAME(cases);
    assert_refused("```\nmalloc(1)\n```\n```c\nmalloc(2);\n```\n", STRICT,
                   "t:5: there are calls both here and");
    assert_refused("malloc(1)\n```\nmalloc(2)\n```\n", STRICT,
                   "t:1: there are calls both here and");
    assert_refused("Look:\n```\nmalloc(1)\nmalloc(n)\n```\n", STRICT, "t:4: unknown constant 'n'");
}

TEST(a_target_has_its_own_names)
{
    static const char names[OP_KINDS][8] = {[OP_REALLOC] = "grow"};
    read_options options = {.quiet = true, .own = {"pvHeap", (const char *)names, sizeof *names}};
    const char *plain = "p = malloc(1); p = realloc(p, 2); free(p)";
    assert_same_calls("p = pvHeapMalloc(1); p = grow(p, 2); vHeapFree(p)", plain, options);
    assert_same_calls("p = pvPortMalloc(1); p = realloc(p, 2); vPortFree(p)", plain, STRICT);
    assert_same_calls("p = mm_malloc(1); p = je_realloc(p, 2); mm_free(p)", plain, STRICT);
    assert_same_calls("p = tc_malloc(1); p = tc_realloc(p, 2); tc_free(p)", plain, STRICT);
    assert_refused("p = malloc(1); vHeapFree(p)", STRICT, "t:1: unknown function 'vHeapFree'");
}

TEST(plain_traces_keep_their_meaning)
{
    static const char *const cases[][2] = {
        {"new = malloc(1); for = realloc(new, 2); if = NULL; free(for); free(if)",
         "a = malloc(1); b = realloc(a, 2); free(b); free(NULL)"},
        {"# define a block, isn't it\n# if it fails\n#if 0\na = malloc(--1); free(a)",
         "a = malloc(1); free(a)"},
        {"/*\n```\n*/ malloc(1)", "malloc(1)"},
        {"#define malloc valloc\nsize_t n = malloc(1) free(n)", "a = malloc(1); free(a)"},
    };
    ASSERT_SAME(cases);
}

TEST(what_would_change_the_calls_is_refused)
{
    static const char *const cases[][2] = {
        {"p = malloc(1); q = malloc(1);\nif (p)\n free(q);",
         "t:2: a trace cannot follow this 'if' round the call of free on line 3"},
        {"p = malloc(1); if (p) { free(p); malloc(2); }", "t:1: a trace cannot follow this 'if'"},
        {"p = malloc(1); if (p) { free(p); return 0; }", "t:1: a trace cannot follow this 'if'"},
        {"p = malloc(1); if (p && x) free(p);", "t:1: a trace cannot follow this 'if'"},
        {"void *p[2] = {0}; if (p[0]) free(p[1]);", "t:1: a trace cannot follow this 'if'"},
        {"p = malloc(1); q = realloc(p, 9); if (!q) free(p);",
         "t:1: a trace cannot follow this 'if'"},
        {"p = malloc(1); if (x) { free(p); if (y) exit(1); }",
         "t:1: a trace cannot follow this 'if'"},
        {"while (x) return 0; malloc(1);", "t:1: only a run can tell whether this 'return'"},
        {"heap->malloc(8);", "t:1: a trace cannot follow a method"},
        {"p = heap.malloc(8);", "t:1: a trace cannot follow a method"},
        {"(*take)(8);", "t:1: a trace cannot follow a method"},
        {"for (i = 0; i < 2; i++) heap->free(p);", "t:1: a trace cannot follow a method"},
        {"while (1) malloc(1);", "t:1: a trace cannot follow this 'while'"},
        {"while (malloc(4)) {}", "t:1: a trace cannot follow this 'while'"},
        {"do p = malloc(1); while (p);", "t:1: a trace cannot follow this 'do'"},
        {"assert(x || malloc(1));", "t:1: only a run can tell whether and when"},
        {"printf(\"\", malloc(1), malloc(2));", "t:1: only a run can tell whether and when"},
        {"printf(\"\", strdup(s));", "t:1: unknown function 'strdup'"},
        {"p = malloc(1); if (p) return 0; free(p);",
         "t:1: only a run can tell whether this 'return'"},
        {"int n = 1; if (x) n = 2;\nmalloc(n)", "t:2: 'n' has no constant value after line 1"},
        {"int n = 1; printf(\"\", n++); malloc(n)", "t:1: 'n' has no constant value"},
        {"int n = 1; int *q = &n; *q = 2; malloc(n)", "t:1: 'n' has no constant value"},
        {"int n = atoi(argv[1]); for (int i = 0; i < n; i++) malloc(1);",
         "t:1: 'n' has no constant value"},
        {"malloc(rand() % 8)", "t:1: only a run can tell what rand() gives"},
        {"char *p = malloc(9); p += 8; free(p)", "t:1: 'p' was given a value on line 1"},
        {"void *p = malloc(1); { void *p = malloc(2); } free(p);", "t:1: 'p' hides the pointer"},
        {"p = malloc(8); p->next = malloc(8);",
         "t:1: a trace cannot follow a block that is kept there"},
        {"std::vector<int> v(9); malloc(1)", "t:1: a trace cannot follow the template vector"},
        {"std::string s = \"text\"; malloc(1)", "t:1: a trace cannot follow an object of the type"},
        {"void f(int n) { malloc(n); }\nint main() { f(1); }",
         "t:2: a trace cannot follow a call of f"},
        {"void f() { malloc(1); }\nvoid g() { malloc(2); }", "t:2: nothing calls g"},
        {"int main() {\n#ifdef X\nmalloc(1);\n#endif\n}", "t:3: this line stands under an #if"},
        {"#if X\nint n = 1;\n#else\nint n = 2;\n#endif\nmalloc(n)",
         "t:2: this line stands under an #if"},
        {"#define N 1\n#define N 2\nmalloc(N)", "t:3: N is defined on line 1 and again on line 2"},
        {"int main() {\nmalloc(1);", "t:1: this '{' is never closed"},
        {"malloc(1 % 0)", "t:1: cannot divide by zero"},
        {"int s[] = {1}; malloc(s[1])", "t:1: 's' has no element 1"},
    };
    ASSERT_REFUSED(cases);
}

TEST(what_has_no_end_is_refused)
{
    static const char *const cases[][2] = {
        {"#define A B\n#define B A\nmalloc(A)", "t:3: macros are nested deeper"},
        {"void f() { malloc(1); f(); }\nint main() { f(); }", "t:1: statements are nested deeper"},
        {"for (i = 0; i < 2000; i++)\n for (j = 0; j < 2000; j++) malloc(1);",
         "t:2: the loop, with those round it, runs more than the limit of 1048576"},
    };
    ASSERT_REFUSED(cases);
    const char *const openers[] = {"{", "if (1) ", "for (;;) "};
    for (size_t i = 0; i < COUNT_OF(openers); i++) {
        char *text = repeated("", openers[i], 10000, "malloc(1)");
        assert_refused(text, STRICT, "t:1: statements are nested deeper");
        free(text);
    }
}

TEST(too_long_a_loop_makes_no_call_and_advises_record)
{
    const char *text = "for (size_t i = 9; i >= 0; i--) malloc(1);";
    trace t = {0};
    failure why;
    assert_false(trace_load_bytes("t", text, strlen(text), STRICT, &t, &why));
    assert_int_equal(t.count, 0);
    assert_non_null(strstr(why.text, "allocfuzz record"));
    trace_free(&t);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(operators_give_what_the_compiler_gives),
        cmocka_unit_test(sizes_may_have_names),
        cmocka_unit_test(a_program_may_stand_round_the_calls),
        cmocka_unit_test(loops_are_unrolled),
        cmocka_unit_test(copies_of_pointers_are_followed),
        cmocka_unit_test(new_and_delete_call_their_operators),
        cmocka_unit_test(checks_and_output_are_skipped_but_not_the_calls_in_them),
        cmocka_unit_test(only_the_fenced_code_of_a_page_is_read),
        cmocka_unit_test(a_target_has_its_own_names),
        cmocka_unit_test(plain_traces_keep_their_meaning),
        cmocka_unit_test(what_would_change_the_calls_is_refused),
        cmocka_unit_test(what_has_no_end_is_refused),
        cmocka_unit_test(too_long_a_loop_makes_no_call_and_advises_record),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
