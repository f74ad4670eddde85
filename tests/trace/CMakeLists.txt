add_library(af_trace_testing STATIC support.c rules.c)
target_link_libraries(af_trace_testing PUBLIC af_trace)

foreach(subject text errors files binary rewrite)
  allocfuzz_unit_test(trace-${subject} SOURCES ${subject}.c LIBRARIES af_trace_testing)
endforeach()

if(CMAKE_C_COMPILER_ID STREQUAL "Clang")
  # The library's sources are compiled again, with coverage and sanitizers.
  get_target_property(trace_sources af_trace SOURCES)
  list(TRANSFORM trace_sources PREPEND ${PROJECT_SOURCE_DIR}/trace/)
  set(sanitizers -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all)
  add_executable(fuzz-trace-text fuzz_text.c rules.c ${trace_sources})
  target_compile_options(fuzz-trace-text PRIVATE -O1 ${sanitizers})
  target_link_options(fuzz-trace-text PRIVATE ${sanitizers})
  target_link_libraries(fuzz-trace-text PRIVATE af_base)
  set(here ${CMAKE_CURRENT_SOURCE_DIR})
  add_test(NAME trace-fuzz-text COMMAND fuzz-trace-text -seed=1 -runs=20000 -max_len=512
    -seed_inputs=${here}/typed.trace,${here}/every-call.trace)
endif()
