# allocfuzz_add_test(NAME name {TARGET target | SOURCES file...} [TIME seconds] [SEED n]
#                    [INCLUDE_DIRECTORIES folder...] [DEFINITIONS definition...] [OPTIONS flag...])
#
# Adds a CTest test that fuzzes an allocator and fails on a finding. TARGET is a library of the
# project, or whatever `allocfuzz fuzz --target` takes. A static or object library stands for its
# sources, with its include folders and definitions. Results go to allocfuzz/NAME in the current
# build folder.
#
# allocfuzz_fuzz_target(target [NAME name] [SOURCES adapter...] [TIME seconds] [SEED n] [OPTIONS flag...])
#
# The same for a library of the project, which the project's own build compiles once more with coverage
# and sanitizers. The test's name is fuzz-TARGET. Where the compiler is not clang, allocfuzz compiles it.

function(_allocfuzz_absolute list base)
  set(paths)
  foreach(path IN LISTS ${list})
    if(NOT path MATCHES "^\\$<")
      get_filename_component(path "${path}" ABSOLUTE BASE_DIR "${base}")
    endif()
    list(APPEND paths "${path}")
  endforeach()
  set(${list} "${paths}" PARENT_SCOPE)
endfunction()

# Appends a --cflags option that gives FLAG for each of ITEMS, which generator expressions may fill.
function(_allocfuzz_cflags list flag items)
  if(NOT items STREQUAL "")
    string(REPLACE ";" "$<SEMICOLON>" items "${items}")
    set(joined "$<JOIN:${items},' ${flag}'>")
    list(APPEND ${list} "--cflags=$<$<NOT:$<STREQUAL:${joined},>>:${flag}'${joined}'>")
    set(${list} "${${list}}" PARENT_SCOPE)
  endif()
endfunction()

function(_allocfuzz_sources_of target result)
  get_target_property(sources ${target} SOURCES)
  get_target_property(folder ${target} SOURCE_DIR)
  list(FILTER sources EXCLUDE REGEX "\\.(h|hh|hpp|hxx|inc|inl)$")
  set(others ${sources})
  list(FILTER others EXCLUDE REGEX "\\.(c|cc|cpp|cxx)$")
  if(others)
    message(FATAL_ERROR "allocfuzz_add_test: ${target} has more than C and C++ files (${others}); "
      "fuzz it as a shared library, or name the files with SOURCES")
  endif()
  _allocfuzz_absolute(sources "${folder}")
  set(${result} "${sources}" PARENT_SCOPE)
endfunction()

function(allocfuzz_add_test)
  cmake_parse_arguments(PARSE_ARGV 0 ARG "" "NAME;TARGET;TIME;SEED"
    "SOURCES;INCLUDE_DIRECTORIES;DEFINITIONS;OPTIONS")
  if(NOT DEFINED ARG_NAME OR DEFINED ARG_UNPARSED_ARGUMENTS OR NOT (ARG_TARGET OR ARG_SOURCES))
    message(FATAL_ERROR "allocfuzz_add_test takes NAME, and TARGET or SOURCES; it got: ${ARGV}")
  endif()
  if(NOT DEFINED ARG_TIME)
    set(ARG_TIME 10)
  endif()
  if(NOT DEFINED ARG_SEED)
    set(ARG_SEED 1)
  endif()
  _allocfuzz_absolute(ARG_SOURCES "${CMAKE_CURRENT_SOURCE_DIR}")
  _allocfuzz_absolute(ARG_INCLUDE_DIRECTORIES "${CMAKE_CURRENT_SOURCE_DIR}")

  set(flags)
  if(TARGET "${ARG_TARGET}")
    get_target_property(type ${ARG_TARGET} TYPE)
    if(type MATCHES "STATIC|OBJECT")
      _allocfuzz_sources_of(${ARG_TARGET} sources)
      list(APPEND ARG_SOURCES ${sources})
      list(APPEND ARG_INCLUDE_DIRECTORIES "$<TARGET_PROPERTY:${ARG_TARGET},INCLUDE_DIRECTORIES>")
      list(APPEND ARG_DEFINITIONS "$<TARGET_PROPERTY:${ARG_TARGET},COMPILE_DEFINITIONS>")
    else()
      set(flags "--target=$<TARGET_FILE:${ARG_TARGET}>")
    endif()
  elseif(ARG_TARGET)
    if(EXISTS "${CMAKE_CURRENT_SOURCE_DIR}/${ARG_TARGET}" AND ARG_TARGET MATCHES "[./]")
      _allocfuzz_absolute(ARG_TARGET "${CMAKE_CURRENT_SOURCE_DIR}")
    endif()
    set(flags "--target=${ARG_TARGET}")
  endif()
  list(TRANSFORM ARG_SOURCES PREPEND --source=)
  _allocfuzz_cflags(flags -I "${ARG_INCLUDE_DIRECTORIES}")
  _allocfuzz_cflags(flags -D "${ARG_DEFINITIONS}")

  # Below FetchContent's EXCLUDE_FROM_ALL, nothing else would build the tool.
  if(TARGET allocfuzz-tool AND NOT TARGET allocfuzz-for-tests)
    add_custom_target(allocfuzz-for-tests ALL)
    add_dependencies(allocfuzz-for-tests allocfuzz-tool)
  endif()
  # From the top of the sources, so that the reports name files as the repository does.
  add_test(NAME "${ARG_NAME}" WORKING_DIRECTORY "${CMAKE_SOURCE_DIR}"
    COMMAND allocfuzz::allocfuzz fuzz ${flags} ${ARG_SOURCES} --time=${ARG_TIME} --seed=${ARG_SEED}
      "--out=${CMAKE_CURRENT_BINARY_DIR}/allocfuzz/${ARG_NAME}" ${ARG_OPTIONS})
  set_tests_properties("${ARG_NAME}" PROPERTIES LABELS allocfuzz)
endfunction()

function(_allocfuzz_copy_properties from to)
  foreach(property INCLUDE_DIRECTORIES COMPILE_DEFINITIONS COMPILE_OPTIONS COMPILE_FEATURES LINK_OPTIONS
      LINK_DIRECTORIES)
    set_property(TARGET ${to} PROPERTY ${property} "$<TARGET_PROPERTY:${from},${property}>")
  endforeach()
  foreach(property LINK_LIBRARIES COMPILE_FLAGS C_STANDARD C_EXTENSIONS CXX_STANDARD CXX_EXTENSIONS)
    get_property(value TARGET ${from} PROPERTY ${property})
    if(NOT "${value}" STREQUAL "")
      set_property(TARGET ${to} PROPERTY ${property} "${value}")
    endif()
  endforeach()
endfunction()

function(allocfuzz_fuzz_target target)
  cmake_parse_arguments(PARSE_ARGV 1 ARG "" "NAME;TIME;SEED" "SOURCES;OPTIONS")
  if(NOT TARGET ${target} OR DEFINED ARG_UNPARSED_ARGUMENTS)
    message(FATAL_ERROR "allocfuzz_fuzz_target takes a library of the project first; it got: ${ARGV}")
  endif()
  if(NOT DEFINED ARG_NAME)
    string(REPLACE "::" "-" ARG_NAME fuzz-${target})
  endif()
  set(rest NAME ${ARG_NAME})
  foreach(keyword TIME SEED)
    if(DEFINED ARG_${keyword})
      list(APPEND rest ${keyword} ${ARG_${keyword}})
    endif()
  endforeach()
  get_target_property(type ${target} TYPE)
  get_target_property(is_imported ${target} IMPORTED)
  if(is_imported OR NOT type MATCHES "^(STATIC|SHARED|MODULE|OBJECT)_")
    message(FATAL_ERROR "allocfuzz_fuzz_target: the project does not compile ${target} into a library; "
      "use allocfuzz_add_test")
  endif()

  if(NOT "${CMAKE_C_COMPILER_ID}${CMAKE_CXX_COMPILER_ID}" MATCHES "^(Clang)+$")
    _allocfuzz_sources_of(${target} sources)
    get_property(standard TARGET ${target} PROPERTY CXX_STANDARD)
    if(standard)
      list(APPEND ARG_OPTIONS --cflags=-std=gnu++${standard})
    endif()
    allocfuzz_add_test(${rest} SOURCES ${ARG_SOURCES} ${sources} OPTIONS ${ARG_OPTIONS}
      INCLUDE_DIRECTORIES "$<TARGET_PROPERTY:${target},INCLUDE_DIRECTORIES>"
      DEFINITIONS "$<TARGET_PROPERTY:${target},COMPILE_DEFINITIONS>")
    return()
  endif()

  get_target_property(sources ${target} SOURCES)
  get_target_property(folder ${target} SOURCE_DIR)
  _allocfuzz_absolute(sources "${folder}")
  set(twin ${ARG_NAME}-instrumented)
  add_library(${twin} MODULE ${sources} ${ARG_SOURCES})
  _allocfuzz_copy_properties(${target} ${twin})
  # Comparisons are not traced: that is slow, and allocfuzz reads the constants from the code.
  target_compile_options(${twin} PRIVATE -g -fno-builtin -fvisibility=default
    -fsanitize=fuzzer-no-link,address,undefined -fno-sanitize=vptr,function
    -fno-sanitize-coverage=trace-cmp,stack-depth,indirect-calls)
  target_link_libraries(${twin} PRIVATE allocfuzz::header)
  allocfuzz_add_test(${rest} TARGET ${twin} OPTIONS ${ARG_OPTIONS})
endfunction()
