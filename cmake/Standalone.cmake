# The parts of the stand-alone fuzzers, for .clusterfuzzlite/build.sh. For each allocator,
# standalone/NAME.sources lists the files to instrument, and NAME.harness what to link them with.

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

add_custom_target(standalone-parts)
add_dependencies(standalone-parts allocfuzz) # which converts the seeds
get_property(allocators GLOBAL PROPERTY ALLOCFUZZ_ALLOCATORS)
foreach(name ${allocators})
  allocfuzz_standalone(${name})
endforeach()
