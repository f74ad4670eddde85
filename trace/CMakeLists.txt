add_library(af_trace STATIC
  op.c kinds.c directives.c blocks.c arguments.c heaps.c forecast.c trace.c detach.c loops.c repair.c rust_calls.c
  record.c labels.c decode.c encode.c
  input.c lines.c words.c flags.c lexer.c expression.c statement.c scope.c text.c
  pasted/assignment.c pasted/control.c pasted/copies.c pasted/fence.c pasted/functions.c pasted/guards.c
  pasted/loops.c pasted/macros.c pasted/new_delete.c pasted/own_names.c pasted/program.c
  pasted/skipped.c pasted/spans.c pasted/variables.c
  integer.c detect.c read.c write.c
  import/history.c import/remarks.c import/scan.c import/functions.c import/detect.c
  import/mtrace.c import/valgrind.c import/rep.c import/recording.c
  import/ltrace.c import/ltrace_line.c import/ltrace_children.c
  recorder/collect.c)
target_link_libraries(af_trace PUBLIC af_base)

if(ALLOCFUZZ_32_BIT_FOLDER)
  return()
endif()
add_library(allocfuzz-recorder MODULE
  recorder/calls.c recorder/optional_calls.c recorder/redirect.c
  recorder/exec.c recorder/thread_logs.c recorder/file.c recorder/settings.c)
target_compile_options(allocfuzz-recorder PRIVATE
  -fno-builtin -fno-plt -fvisibility=hidden -ftls-model=initial-exec)
target_link_libraries(allocfuzz-recorder PRIVATE Threads::Threads ${CMAKE_DL_LIBS})
target_link_options(allocfuzz-recorder PRIVATE LINKER:-z,now)
set_target_properties(allocfuzz-recorder PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${ALLOCFUZZ_OWN_FILES})
install(TARGETS allocfuzz-recorder DESTINATION ${ALLOCFUZZ_OWN_FOLDER})
