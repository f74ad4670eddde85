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

add_library(af_checker_testing STATIC checking.c)
target_link_libraries(af_checker_testing PUBLIC af_system)

add_executable(plain-glibc programs/plain_glibc.c)
target_compile_options(plain-glibc PRIVATE -fno-builtin -Wno-array-bounds)

# Debian's own Python has pytest, whatever comes first on the PATH.
find_program(ALLOCFUZZ_PYTHON python3 HINTS /usr/bin REQUIRED)
file(GLOB command_tests CONFIGURE_DEPENDS commands/test_*.py)
foreach(file ${command_tests})
  get_filename_component(name ${file} NAME_WE)
  string(REPLACE test_ commands- name ${name})
  add_test(NAME ${name} COMMAND ${ALLOCFUZZ_PYTHON} -B -m pytest ${file})
  set_tests_properties(${name} PROPERTIES ENVIRONMENT ALLOCFUZZ_BUILD=${PROJECT_BINARY_DIR})
endforeach()

# The longest start first.
set_tests_properties(commands-planted commands-specimens commands-build commands-rust commands-schedules
  PROPERTIES COST 200)
set_tests_properties(commands-library_races PROPERTIES RUN_SERIAL ON)
set_tests_properties(commands-foreign commands-gallery commands-install commands-ways PROPERTIES COST 50)

add_subdirectory(trace)
add_subdirectory(ptmalloc)
add_subdirectory(unit)
add_subdirectory(dlmalloc)
add_subdirectory(mtpool)
