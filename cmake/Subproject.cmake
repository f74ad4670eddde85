# allocfuzz below another project, through FetchContent or add_subdirectory. It is a tool there, so
# it gets a build of its own: the parent's compiler, flags, target names and install rules stay apart.

include(ExternalProject)
include(${CMAKE_CURRENT_LIST_DIR}/AllocfuzzTest.cmake)

set(ALLOCFUZZ_CMAKE_ARGS "" CACHE STRING "More arguments for configuring allocfuzz, as a list")
set(tool ${CMAKE_CURRENT_BINARY_DIR}/tool)
cmake_host_system_information(RESULT cores QUERY NUMBER_OF_LOGICAL_CORES)
set(clean_cmake ${CMAKE_COMMAND} -E env --unset=CC --unset=CXX --unset=CFLAGS --unset=CXXFLAGS
  --unset=LDFLAGS --unset=MAKEFLAGS --unset=CMAKE_BUILD_TYPE --unset=CMAKE_TOOLCHAIN_FILE ${CMAKE_COMMAND})
string(REPLACE " Multi-Config" "" generator "${CMAKE_GENERATOR}")

ExternalProject_Add(allocfuzz-tool SOURCE_DIR ${CMAKE_CURRENT_SOURCE_DIR} BINARY_DIR ${tool}
  CONFIGURE_COMMAND ${clean_cmake} -S <SOURCE_DIR> -B <BINARY_DIR> -G ${generator}
    -DCMAKE_MAKE_PROGRAM=${CMAKE_MAKE_PROGRAM} ${ALLOCFUZZ_CMAKE_ARGS}
  BUILD_COMMAND ${clean_cmake} --build <BINARY_DIR> -j ${cores}
  BUILD_ALWAYS ON BUILD_BYPRODUCTS ${tool}/allocfuzz INSTALL_COMMAND "")

add_executable(allocfuzz::allocfuzz IMPORTED GLOBAL)
set_target_properties(allocfuzz::allocfuzz PROPERTIES IMPORTED_LOCATION ${tool}/allocfuzz)
add_dependencies(allocfuzz::allocfuzz allocfuzz-tool)

add_library(allocfuzz::header INTERFACE IMPORTED GLOBAL)
target_include_directories(allocfuzz::header INTERFACE ${CMAKE_CURRENT_SOURCE_DIR}/alloc/include)
