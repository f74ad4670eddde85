add_library(af_cli STATIC
  build.c compare.c convert.c coverage.c explain.c explore.c fuzz.c merge.c options.c progress.c
  record.c relaunch.c replay.c shrink.c target.c
  explain/chronicle.c explain/page.c explain/scratch.c explain/story.c explain/survey.c explain/text.c
  report/comparison.c report/deviations.c report/report_facts.c report/json.c report/junit.c
  report/markdown.c report/sarif.c report/account.c report/account_text.c
  report/summary.c report/variables.c
  diff.c)
file(GLOB page_files CONFIGURE_DEPENDS page/*.html page/*.css page/*.js)
set_source_files_properties(explain/page.c PROPERTIES
  OBJECT_DEPENDS "${page_files}" COMPILE_OPTIONS -Wa,-I${PROJECT_SOURCE_DIR})
set_source_files_properties(main.c report/sarif.c PROPERTIES
  COMPILE_DEFINITIONS ALLOCFUZZ_VERSION="${PROJECT_VERSION}")
target_include_directories(af_cli PRIVATE ${JANSSON_INCLUDE})
target_link_libraries(af_cli PUBLIC af_fuzz ${JANSSON_LIBRARY})

add_library(af_main OBJECT main.c)
add_executable(allocfuzz $<TARGET_OBJECTS:af_main>)
target_link_libraries(allocfuzz PRIVATE af_cli)
target_link_options(allocfuzz PRIVATE LINKER:--wrap=main)
set_target_properties(allocfuzz PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${ALLOCFUZZ_PROGRAM_FOLDER})
if(TARGET allocfuzz-recorder)
  add_dependencies(allocfuzz allocfuzz-recorder)
endif()
install(TARGETS allocfuzz)
