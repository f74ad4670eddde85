allocfuzz_unit_test(dlmalloc-bulk SOURCES bulk.c LIBRARIES af_dlmalloc af_checker_testing)
allocfuzz_unit_test(dlmalloc-checker SOURCES checker.c LIBRARIES af_dlmalloc af_checker_testing)
allocfuzz_unit_test(dlmalloc-spaces SOURCES spaces.c LIBRARIES af_dlmalloc af_checker_testing)
