add_library(af_cli STATIC
  compare.c convert.c fuzz.c options.c progress.c replay.c shrink.c target.c
  report/comparison.c report/deviations.c report/json.c report/placement.c report/summary.c)
target_include_directories(af_cli PRIVATE ${JANSSON_INCLUDE})
target_link_libraries(af_cli PUBLIC af_fuzz ${JANSSON_LIBRARY})

add_library(af_main OBJECT main.c)
target_compile_definitions(af_main PRIVATE ALLOCFUZZ_VERSION="${PROJECT_VERSION}")

add_executable(allocfuzz $<TARGET_OBJECTS:af_main>)
target_link_libraries(allocfuzz PRIVATE af_cli)
target_link_options(allocfuzz PRIVATE LINKER:--wrap=main)
set_target_properties(allocfuzz PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
install(TARGETS allocfuzz)
