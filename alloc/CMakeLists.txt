add_library(af_system STATIC call.c fork.c interface.c mallctl.c offsets.c operators.c schedule.c stepped_locks.c chunk_set.c
  system/sandbox.c system/ranges.c system/pages.c)
target_link_libraries(af_system PUBLIC af_trace Threads::Threads)

# For the programs with ASan. Their jumps need the optimiser.
add_library(af_beside_asan OBJECT stepped_accesses.c foreign/harness_heap.c)
target_compile_options(af_beside_asan PRIVATE -O2 -fno-builtin)

# allocfuzz_allocator(NAME CORE ... JUDGES ... [PRELOAD ...]): CORE is the code under test, which is built once
# more for each engine and sanitizer. JUDGES, its checker and walks, are never instrumented.
function(allocfuzz_allocator name)
  cmake_parse_arguments(ARG "" "" "CORE;JUDGES;PRELOAD" ${ARGN})
  add_library(af_${name}_core OBJECT ${ARG_CORE})
  add_library(af_${name}_judges STATIC ${ARG_JUDGES})
  add_library(af_${name} STATIC $<TARGET_OBJECTS:af_${name}_core>)
  target_link_libraries(af_${name} PUBLIC af_${name}_judges af_system)
  if(ARG_PRELOAD)
    set(sources ${ARG_CORE} ${ARG_PRELOAD})
    list(REMOVE_ITEM sources target.c)
    add_library(allocfuzz-${name} SHARED ${sources} ../preload/kernel.c)
    target_link_libraries(allocfuzz-${name} PRIVATE af_${name}_judges af_system)
    # Built-in knowledge of malloc would turn calloc's malloc and memset into a call of calloc.
    target_compile_options(allocfuzz-${name} PRIVATE -fno-builtin-malloc -fvisibility=hidden)
    target_link_options(allocfuzz-${name} PRIVATE LINKER:--exclude-libs,ALL LINKER:-z,now)
    # One translation unit, so that the tcache's path is inlined into malloc and free.
    set_target_properties(allocfuzz-${name} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0
      LIBRARY_OUTPUT_DIRECTORY ${ALLOCFUZZ_PROGRAM_FOLDER})
    install(TARGETS allocfuzz-${name})
  endif()
  list(TRANSFORM ARG_CORE PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/)
  set_property(GLOBAL APPEND PROPERTY ALLOCFUZZ_ALLOCATORS ${name})
  set_property(GLOBAL APPEND PROPERTY ALLOCFUZZ_CORE_SOURCES ${ARG_CORE})
endfunction()

add_subdirectory(ptmalloc)
add_subdirectory(dlmalloc)
add_subdirectory(mtpool)
add_subdirectory(foreign)
