add_library(af_trace_testing STATIC support.c rules.c)
target_link_libraries(af_trace_testing PUBLIC af_trace)

foreach(subject text pasted errors files binary rewrite loops)
  allocfuzz_unit_test(trace-${subject} SOURCES ${subject}.c LIBRARIES af_trace_testing)
endforeach()

if(CMAKE_C_COMPILER_ID STREQUAL "Clang")
  # The library's sources are compiled again, with coverage and sanitizers.
  get_target_property(trace_sources af_trace SOURCES)
  list(TRANSFORM trace_sources PREPEND ${PROJECT_SOURCE_DIR}/trace/)
  set(sanitizers -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all)
  add_library(af_trace_fuzzed OBJECT rules.c ${trace_sources})
  target_compile_options(af_trace_fuzzed PUBLIC -O1 ${sanitizers})
  target_link_options(af_trace_fuzzed PUBLIC ${sanitizers} ${ALLOCFUZZ_FIXED_ADDRESS})
  target_link_libraries(af_trace_fuzzed PUBLIC af_base)
  set_target_properties(af_trace_fuzzed PROPERTIES EXPORT_COMPILE_COMMANDS OFF) # see ci/lint

  add_executable(fuzz-trace-text fuzz_text.c)
  target_link_libraries(fuzz-trace-text PRIVATE af_trace_fuzzed)
  set(here ${CMAKE_CURRENT_SOURCE_DIR})
  add_test(NAME trace-fuzz-text COMMAND fuzz-trace-text -seed=1 -runs=20000 -max_len=512
    -seed_inputs=${here}/typed.trace,${here}/pasted.trace,${here}/every-call.trace)

  foreach(format mtrace valgrind ltrace rep recording)
    add_executable(fuzz-trace-${format} fuzz_import.c)
    target_compile_definitions(fuzz-trace-${format} PRIVATE READER=read_${format})
    target_link_libraries(fuzz-trace-${format} PRIVATE af_trace_fuzzed)
    file(GLOB seeds ${PROJECT_SOURCE_DIR}/tests/data/inputs/*.${format}*)
    list(JOIN seeds , seeds)
    add_test(NAME trace-fuzz-${format}
      COMMAND fuzz-trace-${format} -seed=1 -runs=4000 -max_len=1500 -seed_inputs=${seeds})
  endforeach()
endif()
