allocfuzz_allocator(mtpool CORE mtpool.c target.c JUDGES check.c steps.c)

# It has no malloc to preload, so a reproducer reaches it through its table.
add_library(allocfuzz-mtpool SHARED $<TARGET_OBJECTS:af_mtpool_core>)
target_link_libraries(allocfuzz-mtpool PRIVATE af_mtpool_judges af_system)
target_link_options(allocfuzz-mtpool PRIVATE LINKER:--exclude-libs,ALL
  LINKER:--defsym=allocfuzz_user_target=mtpool_target)
set_target_properties(allocfuzz-mtpool PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${ALLOCFUZZ_PROGRAM_FOLDER})
install(TARGETS allocfuzz-mtpool)
