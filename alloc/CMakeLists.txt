add_library(af_system STATIC call.c roll.c system/sandbox.c system/ranges.c system/pages.c)
target_link_libraries(af_system PUBLIC af_base Threads::Threads)

# allocfuzz_allocator(NAME CORE ... JUDGES ...): CORE is the code under test, which is built once
# more for each engine and sanitizer. JUDGES, its checker and walks, are never instrumented.
function(allocfuzz_allocator name)
  cmake_parse_arguments(ARG "" "" "CORE;JUDGES" ${ARGN})
  add_library(af_${name}_core OBJECT ${ARG_CORE})
  add_library(af_${name}_judges STATIC ${ARG_JUDGES})
  add_library(af_${name} STATIC $<TARGET_OBJECTS:af_${name}_core>)
  target_link_libraries(af_${name} PUBLIC af_${name}_judges af_system)
  list(TRANSFORM ARG_CORE PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/)
  set_property(GLOBAL APPEND PROPERTY ALLOCFUZZ_ALLOCATORS ${name})
  set_property(GLOBAL APPEND PROPERTY ALLOCFUZZ_CORE_SOURCES ${ARG_CORE})
endfunction()

add_subdirectory(ptmalloc)
