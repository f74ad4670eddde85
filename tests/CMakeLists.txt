find_library(CMOCKA_LIBRARY cmocka)
if(NOT CMOCKA_LIBRARY)
  message(FATAL_ERROR "The tests need cmocka: install the package libcmocka-dev")
endif()

# allocfuzz_unit_test(NAME SOURCES ... LIBRARIES ...): one cmocka program, run from the source root.
function(allocfuzz_unit_test name)
  cmake_parse_arguments(ARG "" "" "SOURCES;LIBRARIES" ${ARGN})
  add_executable(test-${name} ${ARG_SOURCES})
  target_link_libraries(test-${name} PRIVATE ${ARG_LIBRARIES} ${CMOCKA_LIBRARY})
  add_test(NAME ${name} COMMAND test-${name} WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
endfunction()

add_subdirectory(trace)
add_subdirectory(ptmalloc)
add_subdirectory(unit)
