add_library(af_foreign STATIC compile.c foreign.c hooks.c lab.c languages.c load.c locate.c missing.c
  own_operators.c plain.c survey.c symbols.c table.c variables.c)
target_link_libraries(af_foreign PUBLIC af_system af_trace ${CMAKE_DL_LIBS})
target_compile_definitions(af_foreign PRIVATE ALLOCFUZZ_CLANG="${ALLOCFUZZ_CLANG}")
target_link_options(af_foreign INTERFACE ${ALLOCFUZZ_EXPORTS})

file(COPY lab DESTINATION ${ALLOCFUZZ_OWN_FILES})
configure_file(../include/allocfuzz.h ${ALLOCFUZZ_OWN_FILES}/include/allocfuzz.h COPYONLY)
install(DIRECTORY lab ../include DESTINATION ${ALLOCFUZZ_OWN_FOLDER})
