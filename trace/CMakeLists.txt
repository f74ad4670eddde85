add_library(af_trace STATIC
  op.c trace.c detach.c repair.c
  record.c labels.c decode.c encode.c
  input.c lines.c words.c lexer.c expression.c statement.c scope.c text.c
  detect.c read.c write.c)
target_link_libraries(af_trace PUBLIC af_base)
