allocfuzz_unit_test(mtpool-checker SOURCES checker.c LIBRARIES af_mtpool af_checker_testing)
