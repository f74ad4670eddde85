# The whole program once more, with 32-bit pointers. The 64-bit one hands over to it for a 32-bit target.

include(ExternalProject)

set(probe ${PROJECT_BINARY_DIR}/CMakeFiles/width-32)
file(WRITE ${probe}.cc "#include <cerrno>\n#include <jansson.h>\nint main() { return !json_object(); }\n")
execute_process(COMMAND ${CMAKE_CXX_COMPILER} -m32 ${probe}.cc -ljansson -o ${probe}
  RESULT_VARIABLE failed OUTPUT_QUIET ERROR_QUIET)
if(failed)
  message(STATUS "No 32-bit targets: they need g++-multilib and libjansson-dev:i386")
  return()
endif()

cmake_host_system_information(RESULT cores QUERY NUMBER_OF_LOGICAL_CORES)
ExternalProject_Add(width-32 SOURCE_DIR ${PROJECT_SOURCE_DIR} PREFIX width-32 BINARY_DIR width-32/build
  CMAKE_ARGS -DCMAKE_C_COMPILER=${CMAKE_C_COMPILER} -DCMAKE_CXX_COMPILER=${CMAKE_CXX_COMPILER}
    -DCMAKE_C_FLAGS=-m32 -DCMAKE_CXX_FLAGS=-m32 -DCMAKE_BUILD_TYPE=${CMAKE_BUILD_TYPE}
    -DALLOCFUZZ_WERROR=${ALLOCFUZZ_WERROR} -DALLOCFUZZ_ENGINES=${ALLOCFUZZ_ENGINES}
    -DALLOCFUZZ_32_BIT_FOLDER=${ALLOCFUZZ_OWN_FILES}/32
  BUILD_COMMAND ${CMAKE_COMMAND} -E env --unset=MAKEFLAGS ${CMAKE_COMMAND} --build . -j ${cores}
  BUILD_ALWAYS ON INSTALL_COMMAND "")
install(DIRECTORY ${ALLOCFUZZ_OWN_FILES}/32 DESTINATION ${ALLOCFUZZ_OWN_FOLDER} USE_SOURCE_PERMISSIONS
  REGEX "/32/(include|lab|executor|rust|seeds|alloc)$" EXCLUDE)
