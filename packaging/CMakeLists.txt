# What an installation has beyond the programs, and the Debian package. It all may be moved as a whole.

include(CMakePackageConfigHelpers)
set(here ${CMAKE_CURRENT_BINARY_DIR})

install(FILES ../alloc/include/allocfuzz.h ../alloc/include/allocfuzz.hpp TYPE INCLUDE)
install(FILES ../README.md TYPE DOC)
install(FILES ../LICENSE TYPE DOC RENAME copyright)
install(DIRECTORY ../docs ../examples TYPE DOC PATTERN CMakeLists.txt EXCLUDE)
install(FILES completion.bash DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions
  RENAME allocfuzz)

add_custom_command(OUTPUT allocfuzz.1 DEPENDS allocfuzz manual.sh VERBATIM
  COMMAND bash ${CMAKE_CURRENT_SOURCE_DIR}/manual.sh $<TARGET_FILE:allocfuzz> allocfuzz.1)
add_custom_target(manual ALL DEPENDS allocfuzz.1)
install(FILES ${here}/allocfuzz.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)

set(package_folder share/cmake/allocfuzz)
configure_package_config_file(allocfuzz-config.cmake.in allocfuzz-config.cmake
  INSTALL_DESTINATION ${package_folder} PATH_VARS CMAKE_INSTALL_BINDIR CMAKE_INSTALL_INCLUDEDIR)
write_basic_package_version_file(allocfuzz-config-version.cmake
  COMPATIBILITY SameMajorVersion ARCH_INDEPENDENT)
install(FILES ${here}/allocfuzz-config.cmake ${here}/allocfuzz-config-version.cmake
  ../cmake/AllocfuzzTest.cmake DESTINATION ${package_folder})

cmake_path(APPEND pc_includedir "\${prefix}" ${CMAKE_INSTALL_INCLUDEDIR})
cmake_path(APPEND pc_bindir "\${prefix}" ${CMAKE_INSTALL_BINDIR})
configure_file(allocfuzz.pc.in allocfuzz.pc @ONLY)
install(FILES ${here}/allocfuzz.pc DESTINATION share/pkgconfig)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The allocfuzz authors" CACHE STRING "The Debian package's maintainer")
set(CPACK_PACKAGE_DESCRIPTION "Finds bugs in memory allocators, and hands back the shortest calls that show each one.")
set(CPACK_PROJECT_CONFIG_FILE ${CMAKE_CURRENT_SOURCE_DIR}/Dependencies.cmake)
set(CPACK_ALLOCFUZZ_CLANG ${ALLOCFUZZ_CLANG})
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION devel)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS afl++)
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "bash-completion, cmake")
include(CPack)
