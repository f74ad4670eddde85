allocfuzz_unit_test(unit-contract SOURCES contract.c LIBRARIES af_oracle)
allocfuzz_unit_test(unit-extents SOURCES extents.c LIBRARIES af_oracle)
allocfuzz_unit_test(unit-pattern SOURCES pattern.c LIBRARIES af_oracle)
allocfuzz_unit_test(unit-sandbox SOURCES sandbox.c LIBRARIES af_system)
