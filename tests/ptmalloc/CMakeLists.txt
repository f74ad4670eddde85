allocfuzz_unit_test(ptmalloc-checker SOURCES checker.c LIBRARIES af_ptmalloc af_checker_testing)
allocfuzz_unit_test(ptmalloc-releases SOURCES releases.c LIBRARIES af_ptmalloc af_checker_testing)
