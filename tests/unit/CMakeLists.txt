allocfuzz_unit_test(unit-contract SOURCES contract.c LIBRARIES af_oracle)
