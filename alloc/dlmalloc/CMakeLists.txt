allocfuzz_allocator(dlmalloc
  CORE allocate.c bins.c bulk.c calls.c growth.c mapped.c release.c resize.c spaces.c target.c trim.c
  JUDGES batch.c check.c steps.c walk.c
  PRELOAD preload.c)

# A reproducer reaches the calls that C lacks through the table. This library has no malloc, so the
# program's own requests do not use up the refusals that a trace asks for.
add_library(allocfuzz-dlmalloc-table SHARED $<TARGET_OBJECTS:af_dlmalloc_core>)
target_link_libraries(allocfuzz-dlmalloc-table PRIVATE af_dlmalloc_judges af_system)
target_link_options(allocfuzz-dlmalloc-table PRIVATE LINKER:--exclude-libs,ALL
  LINKER:--defsym=allocfuzz_user_target=dlmalloc_target)
set_target_properties(allocfuzz-dlmalloc-table PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${ALLOCFUZZ_PROGRAM_FOLDER})
install(TARGETS allocfuzz-dlmalloc-table)
