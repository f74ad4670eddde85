# The programs in which the allocators, and nothing else, are built with sanitizers and coverage.
# They need clang or afl-clang-fast whatever the project's compiler is, hence the custom commands.

get_property(core_sources GLOBAL PROPERTY ALLOCFUZZ_CORE_SOURCES)
get_property(harness GLOBAL PROPERTY ALLOCFUZZ_ALLOCATORS)
list(TRANSFORM harness REPLACE "(.+)" "af_\\1_core" OUTPUT_VARIABLE plain_cores)
list(TRANSFORM harness REPLACE "(.+)" "af_\\1_judges")
list(PREPEND harness af_cli af_fuzz af_oracle af_foreign)
list(APPEND harness af_system af_trace af_base)

if(ALLOCFUZZ_32_BIT_FOLDER)
  list(APPEND ALLOCFUZZ_CLANG -m32)
endif()
set(core_flags -std=gnu11 -O2 -g -fPIC -fno-strict-aliasing -fno-omit-frame-pointer -D_GNU_SOURCE
  -I${PROJECT_SOURCE_DIR} -I${PROJECT_SOURCE_DIR}/alloc/include)
# fuzz/replay/tolerance.c decides whether a run goes on after undefined behaviour.
set(sanitizers -fsanitize=address,undefined)

# Sets RESULT to whether COMPILER has the runtime libraries for FLAGS. A miss is tried again at the
# next configuration, since a package may have been installed by then.
function(allocfuzz_can_link result compiler)
  if(compiler AND NOT ${result})
    set(program ${PROJECT_BINARY_DIR}/CMakeFiles/${result})
    file(WRITE ${program}.c "int main(void) { return 0; }\n")
    execute_process(COMMAND ${compiler} ${ARGN} ${program}.c -o ${program}
      RESULT_VARIABLE failed OUTPUT_QUIET ERROR_QUIET)
    if(NOT failed)
      set(${result} TRUE CACHE INTERNAL "")
    endif()
  endif()
endfunction()

# allocfuzz_instrumented(NAME COMPILER ... COMPILE ... LINK ... ENTRIES ...)
# The file NAME.recipe lists how it was made, one word a line, for tests that rebuild it with a defect.
function(allocfuzz_instrumented name)
  cmake_parse_arguments(ARG "" "" "COMPILER;COMPILE;LINK;ENTRIES" ${ARGN})
  set(folder ${PROJECT_BINARY_DIR}/instrumented/${name})
  set(program ${ALLOCFUZZ_OWN_FILES}/${name})
  set(compile ${ARG_COMPILER} ${core_flags} ${ARG_COMPILE})
  file(MAKE_DIRECTORY ${folder})
  if(NOT ARG_COMPILE)
    set(core_sources)
    list(APPEND ARG_ENTRIES ${plain_cores})
  endif()
  foreach(source ${core_sources})
    file(RELATIVE_PATH object ${PROJECT_SOURCE_DIR} ${source})
    string(REPLACE "/" "-" object ${object})
    set(object ${folder}/${object}.o)
    add_custom_command(OUTPUT ${object} DEPENDS ${source} DEPFILE ${object}.d VERBATIM
      COMMAND ${compile} -MD -MF ${object}.d -MT ${object} -c ${source} -o ${object})
    list(APPEND objects ${object})
  endforeach()
  set(inputs ${objects})
  foreach(entry ${ARG_ENTRIES})
    list(APPEND inputs $<TARGET_OBJECTS:${entry}>)
  endforeach()
  foreach(library ${harness})
    list(APPEND inputs $<TARGET_FILE:${library}>)
  endforeach()
  set(link ${ARG_COMPILER} ${ARG_LINK} ${inputs} ${ALLOCFUZZ_EXPORTS} -Wl,--as-needed ${JANSSON_LIBRARY} -pthread -ldl -lstdc++)
  add_custom_command(OUTPUT ${program} DEPENDS ${inputs} ${ARG_ENTRIES} VERBATIM COMMAND_EXPAND_LISTS
    COMMAND ${link} -o ${program})
  add_custom_target(build-${name} ALL DEPENDS ${program})
  install(PROGRAMS ${program} DESTINATION ${ALLOCFUZZ_OWN_FOLDER})
  list(JOIN compile "\n" compile)
  list(TRANSFORM link REPLACE "^(.<TARGET_OBJECTS:.*)" "$<JOIN:\\1,\n>")
  list(JOIN link "\n" link)
  file(GENERATE OUTPUT ${folder}.recipe CONTENT "${compile}\n\n${link}\n")
endfunction()

allocfuzz_can_link(ALLOCFUZZ_HAS_LIBFUZZER "${ALLOCFUZZ_CLANG}" -fsanitize=fuzzer-no-link ${sanitizers})
if(ALLOCFUZZ_HAS_LIBFUZZER)
  allocfuzz_instrumented(allocfuzz-asan COMPILER ${ALLOCFUZZ_CLANG}
    COMPILE ${sanitizers} -fsanitize-coverage=inline-8bit-counters,pc-table ${ALLOCFUZZ_STEP_FLAGS}
      -Dpthread_mutex_lock=stepped_mutex_lock
    LINK ${sanitizers} ${ALLOCFUZZ_FIXED_ADDRESS} -fsanitize=fuzzer -Wl,--wrap=main
    ENTRIES af_main af_libfuzzer af_sanitizer_options af_beside_asan)
  allocfuzz_instrumented(allocfuzz-plain # for libraries, which have no instrumentation
    COMPILER ${ALLOCFUZZ_CLANG}
    LINK -fsanitize=fuzzer -Wl,--wrap=main
    ENTRIES af_main af_libfuzzer)
  # Coverage counters would race themselves, so the heap-state features are its only feedback.
  if(NOT ALLOCFUZZ_32_BIT_FOLDER)
    allocfuzz_instrumented(allocfuzz-tsan
      COMPILER ${ALLOCFUZZ_CLANG}
      COMPILE -fsanitize=thread
      LINK -fsanitize=thread,fuzzer -Wl,--wrap=main
      ENTRIES af_main af_libfuzzer af_sanitizer_options)
  endif()
  # Unoptimised, so that each branch of the source has a counter of both sorts.
  allocfuzz_instrumented(allocfuzz-coverage
    COMPILER ${ALLOCFUZZ_CLANG}
    COMPILE -O0 -fprofile-instr-generate=/dev/null -fcoverage-mapping -fprofile-update=atomic
      -mllvm -runtime-counter-relocation -fsanitize-coverage=inline-8bit-counters,no-prune
    LINK -fprofile-instr-generate -fsanitize=fuzzer -Wl,--wrap=main
    ENTRIES af_main af_libfuzzer)
  file(CREATE_LINK ${PROJECT_SOURCE_DIR}/alloc ${ALLOCFUZZ_OWN_FILES}/alloc SYMBOLIC)
  get_property(allocators GLOBAL PROPERTY ALLOCFUZZ_ALLOCATORS)
  list(TRANSFORM allocators PREPEND ${PROJECT_SOURCE_DIR}/alloc/)
  install(DIRECTORY ${allocators} DESTINATION ${ALLOCFUZZ_OWN_FOLDER}/alloc FILES_MATCHING PATTERN *.[ch])
else()
  message(NOTICE "Building without libFuzzer and the sanitizers: install clang and libclang-rt-dev")
endif()

if(ALLOCFUZZ_32_BIT_FOLDER)
  return()
endif()
find_program(ALLOCFUZZ_AFL_CC afl-clang-fast)
allocfuzz_can_link(ALLOCFUZZ_HAS_AFL "${ALLOCFUZZ_AFL_CC}" ${sanitizers})
if(ALLOCFUZZ_HAS_AFL)
  allocfuzz_instrumented(allocfuzz-afl-asan COMPILER env AFL_QUIET=1 ${ALLOCFUZZ_AFL_CC}
    COMPILE ${sanitizers} LINK ${sanitizers} ${ALLOCFUZZ_FIXED_ADDRESS}
    ENTRIES af_afl af_sanitizer_options af_beside_asan)
  allocfuzz_instrumented(allocfuzz-afl COMPILER env AFL_QUIET=1 ${ALLOCFUZZ_AFL_CC} ENTRIES af_afl)
elseif(ALLOCFUZZ_AFL_CC)
  execute_process(COMMAND env AFL_QUIET=1 ${ALLOCFUZZ_AFL_CC} -dumpversion OUTPUT_VARIABLE version ERROR_QUIET)
  string(REGEX REPLACE "^([0-9]+).*" "\\1-" version "${version}")
  message(NOTICE "Building without AFL++: ${ALLOCFUZZ_AFL_CC} cannot link the sanitizers; "
    "install libclang-rt-${version}dev for `--engine afl`")
else()
  message(NOTICE "Building without AFL++: install afl++ for `--engine afl`")
endif()
