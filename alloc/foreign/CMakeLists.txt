add_library(af_foreign STATIC compile.c flags.c foreign.c
  hooks.c lab.c languages.c load.c locate.c missing.c own_operators.c plain.c prebuilt.c rust.c
  rust_compile.c snapshot.c survey.c symbols.c table.c variables.c)
if(NOT ALLOCFUZZ_32_BIT_FOLDER)
  target_sources(af_foreign PRIVATE executor.c executor_image.c executor_kernel.c)
endif()
target_link_libraries(af_foreign PUBLIC af_system af_trace ${CMAKE_DL_LIBS})
target_compile_definitions(af_foreign PRIVATE ALLOCFUZZ_CLANG="${ALLOCFUZZ_CLANG}"
  PUBLIC ALLOCFUZZ_STEP_FLAGS="${ALLOCFUZZ_STEP_WORDS}")
target_link_options(af_foreign INTERFACE ${ALLOCFUZZ_EXPORTS})

# allocfuzz compiles this itself. Here it only meets the project's warnings and linters.
add_library(af_executor_main OBJECT executor/main.c)

foreach(file lab/memlib.h lab/mm.h executor/main.c executor/main.h ../include/allocfuzz.h ../include/allocfuzz.hpp)
  string(REPLACE "../" "" place ${file})
  configure_file(${file} ${ALLOCFUZZ_OWN_FILES}/${place} COPYONLY)
endforeach()
install(DIRECTORY lab executor ../include DESTINATION ${ALLOCFUZZ_OWN_FOLDER})

file(CREATE_LINK ${PROJECT_SOURCE_DIR}/rust ${ALLOCFUZZ_OWN_FILES}/rust SYMBOLIC)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/rust DESTINATION ${ALLOCFUZZ_OWN_FOLDER} USE_SOURCE_PERMISSIONS
  PATTERN target EXCLUDE PATTERN .gitignore EXCLUDE PATTERN lint.sh EXCLUDE)
