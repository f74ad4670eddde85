# Run by CPack. A user's C file is compiled at run time, for the sanitizer runtime inside our
# programs, so the package needs the clang that built it, with its runtime and its symbolizer.

if(NOT CPACK_GENERATOR STREQUAL "DEB" OR NOT CPACK_ALLOCFUZZ_CLANG)
  return()
endif()

execute_process(COMMAND ${CPACK_ALLOCFUZZ_CLANG} -print-resource-dir
  OUTPUT_VARIABLE resources OUTPUT_STRIP_TRAILING_WHITESPACE)
file(GLOB runtime ${resources}/lib/*/libclang_rt.asan-x86_64.a ${resources}/lib/x86_64*/libclang_rt.asan.a)
execute_process(COMMAND dpkg-query --search ${runtime} OUTPUT_VARIABLE owner ERROR_QUIET)
if(NOT owner MATCHES "^(libclang[a-z-]*-([0-9]+)-dev)")
  message(FATAL_ERROR "No package owns the sanitizer runtime of ${CPACK_ALLOCFUZZ_CLANG}: "
    "install clang and libclang-rt-dev, and build again")
endif()
set(CPACK_DEBIAN_PACKAGE_DEPENDS "clang-${CMAKE_MATCH_2}, llvm-${CMAKE_MATCH_2}, ${CMAKE_MATCH_1}")

# The programs look for the tools by the name that clang was found under.
if(CPACK_ALLOCFUZZ_CLANG MATCHES "/clang$")
  string(APPEND CPACK_DEBIAN_PACKAGE_DEPENDS ", clang, llvm")
endif()
