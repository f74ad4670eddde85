add_library(af_fuzz STATIC
  campaign/bug_list.c campaign/campaign.c campaign/deviations.c campaign/engine_process.c
  campaign/engines.c campaign/examine.c campaign/get_past.c campaign/regressions.c
  children/cause.c children/crash_log.c children/folders.c children/learn_profile.c
  children/runner.c children/switches.c children/trace_file.c children/watchdog.c
  corpus/corpus.c corpus/distil.c
  diff/diff.c diff/side.c
  engine/choices.c engine/own_traces.c
  engine/features.c engine/job.c engine/target_child.c engine/timetable.c engine/worker.c
  explore/explorer.c explore/moves.c explore/schedules.c explore/state.c
  findings/accepted.c findings/interleave.c findings/proof.c findings/shorten.c findings/shrink.c
  findings/simplify.c findings/store.c findings/triage.c findings/trigger.c
  findings/fold.c findings/same_bug.c findings/needed_variables.c
  measure/bare.c measure/coverage.c measure/measure.c
  mutate/budget.c mutate/composer.c mutate/gestures.c mutate/modes.c mutate/mutator.c mutate/sizes.c
  mutate/heap_gestures.c mutate/pauses.c mutate/sweep.c mutate/sweep_axes.c mutate/variety.c
  replay/concurrent.c replay/control.c replay/differences.c replay/misuse.c replay/place.c replay/pools.c
  replay/plain_calls.c replay/scheduled.c replay/segment.c
  replay/repeat.c replay/rounds.c replay/session.c replay/step.c replay/thread_pool.c
  replay/tolerance.c replay/unjudged.c replay/walks.c
  reproducer/binding.c reproducer/commands.c reproducer/expectations.c reproducer/fragments.c
  reproducer/objects.c reproducer/reproducer.c reproducer/rust_test.c reproducer/script.c reproducer/trial.c
  standalone/build.c standalone/payload.c
  targets/probe.c targets/tested_allocator.c targets/variable_text.c)
get_property(allocators GLOBAL PROPERTY ALLOCFUZZ_ALLOCATORS)
list(TRANSFORM allocators PREPEND af_)
target_link_libraries(af_fuzz PUBLIC af_oracle af_foreign ${allocators})

execute_process(COMMAND ${ALLOCFUZZ_CLANG} -dumpversion OUTPUT_VARIABLE clang_version ERROR_QUIET)
string(REGEX MATCH "^[0-9]+" clang_major "${clang_version}")
set_source_files_properties(measure/coverage.c PROPERTIES COMPILE_DEFINITIONS
  "ALLOCFUZZ_CLANG_MAJOR=\"${clang_major}\";ALLOCFUZZ_SOURCE=\"${PROJECT_SOURCE_DIR}/alloc\"")

list(JOIN ALLOCFUZZ_FIXED_ADDRESS " " fixed_address)
set_source_files_properties(reproducer/commands.c PROPERTIES COMPILE_DEFINITIONS
  "ALLOCFUZZ_LIBRARY_FOLDER=\"${CMAKE_INSTALL_LIBDIR}\";ALLOCFUZZ_FIXED_ADDRESS=\"${fixed_address}\"")

file(GLOB fragments CONFIGURE_DEPENDS reproducer/runtime/*.h ../alloc/include/allocfuzz.h
  ../alloc/*.[ch] ../trace/*.[ch] ../trace/calls.def ../base/*.h ../oracle/contract/* )
set_source_files_properties(reproducer/fragments.c PROPERTIES
  OBJECT_DEPENDS "${fragments}" COMPILE_OPTIONS -Wa,-I${PROJECT_SOURCE_DIR})

# The ends of the programs that cmake/Instrumented.cmake links.
foreach(entry libfuzzer afl sanitizer_options)
  add_library(af_${entry} OBJECT engine/${entry}.c)
endforeach()

if(ALLOCFUZZ_32_BIT_FOLDER)
  return()
endif()

# The rest of a fuzzer that `allocfuzz build` makes. entry.c is here for the warnings alone.
add_library(af_standalone OBJECT standalone/children.c standalone/fuzzer.c standalone/report.c)
add_library(af_standalone_entry OBJECT standalone/entry.c)

add_library(afl-mutator MODULE engine/afl_mutator.c)
target_link_libraries(afl-mutator PRIVATE af_fuzz)
target_link_options(afl-mutator PRIVATE LINKER:--exclude-libs,ALL LINKER:--no-undefined)
set_target_properties(afl-mutator PROPERTIES PREFIX "" LIBRARY_OUTPUT_DIRECTORY ${ALLOCFUZZ_OWN_FILES})
install(TARGETS afl-mutator DESTINATION ${ALLOCFUZZ_OWN_FOLDER})

file(CREATE_LINK ${PROJECT_SOURCE_DIR}/corpus/seeds ${ALLOCFUZZ_OWN_FILES}/seeds SYMBOLIC)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/corpus/seeds DESTINATION ${ALLOCFUZZ_OWN_FOLDER})
