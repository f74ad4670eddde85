# The parts of the stand-alone fuzzers.

# For `allocfuzz build`: the harness as one object file, and the files that it is linked with.
function(allocfuzz_harness)
  get_property(allocators GLOBAL PROPERTY ALLOCFUZZ_ALLOCATORS)
  list(TRANSFORM allocators REPLACE "(.+)" "af_\\1_core;af_\\1_judges" OUTPUT_VARIABLE parts)
  list(APPEND parts af_standalone af_sanitizer_options af_fuzz af_oracle af_foreign af_system af_trace af_base)
  list(TRANSFORM parts REPLACE "(.+)" "$<TARGET_OBJECTS:\\1>" OUTPUT_VARIABLE objects)
  set(harness ${ALLOCFUZZ_OWN_FILES}/standalone/harness.o)
  add_custom_command(OUTPUT ${harness} DEPENDS ${parts} ${objects} VERBATIM COMMAND_EXPAND_LISTS
    COMMAND ${CMAKE_LINKER} -r --strip-debug ${objects} -o ${harness})
  add_custom_target(standalone-harness DEPENDS ${harness})
  add_dependencies(allocfuzz standalone-harness)
  install(FILES ${harness} DESTINATION ${ALLOCFUZZ_OWN_FOLDER}/standalone)
  foreach(file entry.c fuzzer.h exports.list)
    configure_file(fuzz/standalone/${file} ${ALLOCFUZZ_OWN_FILES}/standalone/${file} COPYONLY)
    install(FILES fuzz/standalone/${file} DESTINATION ${ALLOCFUZZ_OWN_FOLDER}/standalone)
  endforeach()
endfunction()

# For .clusterfuzzlite/build.sh: for each built-in allocator, standalone/NAME.sources lists the
# files to instrument, and NAME.harness what to link them with.
function(allocfuzz_standalone name)
  get_property(sources GLOBAL PROPERTY ALLOCFUZZ_CORE_SOURCES)
  get_property(allocators GLOBAL PROPERTY ALLOCFUZZ_ALLOCATORS)
  list(FILTER sources INCLUDE REGEX "/alloc/${name}/[^/]+$")
  list(TRANSFORM allocators REPLACE "(.+)" "af_\\1_judges" OUTPUT_VARIABLE judges)
  list(REMOVE_ITEM allocators ${name})
  list(TRANSFORM allocators REPLACE "(.+)" "af_\\1_core" OUTPUT_VARIABLE other_cores)

  add_library(af_${name}_standalone OBJECT fuzz/engine/standalone.c)
  target_compile_definitions(af_${name}_standalone PRIVATE ALLOCFUZZ_ALLOCATOR="${name}")

  set(objects af_${name}_standalone af_libfuzzer af_sanitizer_options ${other_cores})
  set(libraries af_fuzz af_oracle af_foreign ${judges} af_system af_trace af_base)
  add_dependencies(standalone-parts ${objects} ${libraries})
  list(TRANSFORM objects REPLACE "(.+)" "$<TARGET_OBJECTS:\\1>")
  list(TRANSFORM libraries REPLACE "(.+)" "$<TARGET_FILE:\\1>")
  file(GENERATE OUTPUT standalone/${name}.sources CONTENT "$<JOIN:${sources},\n>\n")
  file(GENERATE OUTPUT standalone/${name}.harness CONTENT "$<JOIN:${objects};${libraries},\n>\n")
endfunction()

allocfuzz_harness()
add_custom_target(standalone-parts)
add_dependencies(standalone-parts allocfuzz) # which converts the seeds
get_property(allocators GLOBAL PROPERTY ALLOCFUZZ_ALLOCATORS)
foreach(name ${allocators})
  allocfuzz_standalone(${name})
endforeach()
