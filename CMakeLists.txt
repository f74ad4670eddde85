cmake_minimum_required(VERSION 3.20)

if(NOT CMAKE_SOURCE_DIR STREQUAL CMAKE_CURRENT_SOURCE_DIR)
  include(${CMAKE_CURRENT_LIST_DIR}/cmake/Subproject.cmake)
  return()
endif()

# libFuzzer comes with clang, so clang is the default where the user names no compiler.
find_program(ALLOCFUZZ_CLANG NAMES clang clang-20 clang-19 clang-18 clang-17 clang-16 clang-15 clang-14)
if(ALLOCFUZZ_CLANG AND NOT DEFINED CMAKE_C_COMPILER AND NOT DEFINED ENV{CC})
  set(CMAKE_C_COMPILER ${ALLOCFUZZ_CLANG})
endif()

project(allocfuzz VERSION 0.1.0 LANGUAGES C CXX
  DESCRIPTION "Fuzzing and differential testing for memory allocators")

if(NOT CMAKE_SYSTEM_NAME STREQUAL "Linux" OR NOT CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  message(FATAL_ERROR "allocfuzz runs on x86-64 Linux only")
endif()
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

option(ALLOCFUZZ_WERROR "Treat compiler warnings as errors" OFF)
option(ALLOCFUZZ_ENGINES "Build the libFuzzer and AFL++ targets (needs clang)" ON)
option(ALLOCFUZZ_32_BIT "Build for 32-bit targets too, where the libraries are installed" ON)
option(ALLOCFUZZ_TESTS "Build the tests and benchmarks (needs cmocka)" OFF)

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_EXTENSIONS ON)
set(CMAKE_C_FLAGS_RELEASE "-O2 -g")
set(CMAKE_CXX_FLAGS_RELEASE "-O2 -g")
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

# Heap words are read under several types, which strict aliasing forbids.
add_compile_options(-Wall -Wextra -Wconversion -fno-strict-aliasing
  $<$<BOOL:${ALLOCFUZZ_WERROR}>:-Werror>)
add_compile_definitions(_GNU_SOURCE _FILE_OFFSET_BITS=64)
include_directories(${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/alloc/include)

include(GNUInstallDirs)
find_package(Threads REQUIRED)
find_library(JANSSON_LIBRARY jansson)
find_path(JANSSON_INCLUDE jansson.h)
if(NOT JANSSON_LIBRARY OR NOT JANSSON_INCLUDE)
  message(FATAL_ERROR "allocfuzz needs Jansson: install the package libjansson-dev")
endif()

# Helper programs and data, at the same place below the build folder and the installation prefix.
set(ALLOCFUZZ_OWN_FOLDER lib/allocfuzz)
set(ALLOCFUZZ_OWN_FILES ${PROJECT_BINARY_DIR}/${ALLOCFUZZ_OWN_FOLDER})
set(ALLOCFUZZ_PROGRAM_FOLDER ${PROJECT_BINARY_DIR})
# cmake/Width32.cmake sets this for the build that it starts.
if(ALLOCFUZZ_32_BIT_FOLDER)
  set(ALLOCFUZZ_OWN_FILES ${ALLOCFUZZ_32_BIT_FOLDER})
  set(ALLOCFUZZ_PROGRAM_FOLDER ${ALLOCFUZZ_32_BIT_FOLDER})
  add_compile_options(-msse2 -mfpmath=sse)
endif()
file(MAKE_DIRECTORY ${ALLOCFUZZ_OWN_FILES})

# What a user's allocator finds in our programs: the malloc lab's memory library, a private break, and
# what its own build's instrumentation needs.
set(ALLOCFUZZ_EXPORTS -Wl,--export-dynamic-symbol=mem_* -Wl,--export-dynamic-symbol=sbrk
  -Wl,--export-dynamic-symbol=__ubsan_* -Wl,--export-dynamic-symbol=__sancov_*
  -Wl,--export-dynamic-symbol=stepped_*)

# With these, ASan checks every access by a call, and so makes it a step: see alloc/stepped_accesses.c.
# With 32 bits that call would stand in ASan's reports.
if(NOT ALLOCFUZZ_32_BIT_FOLDER)
  set(ALLOCFUZZ_STEP_FLAGS -Qunused-arguments -mllvm -asan-opt=0 -mllvm -asan-instrumentation-with-call-threshold=0
    -mllvm -asan-memory-access-callback-prefix=stepped_)
endif()
list(JOIN ALLOCFUZZ_STEP_FLAGS " " ALLOCFUZZ_STEP_WORDS)

# For every program with ASan. Up to clang 16 its heap has a fixed address, where a kernel with
# vm.mmap_rnd_bits=32 puts one program in four. Containers forbid turning the randomisation off, and
# with -no-pie a small wild pointer would reach the program's data. So the program is fixed up high.
set(ALLOCFUZZ_FIXED_ADDRESS -fuse-ld=bfd -pie -Wl,-Ttext-segment=0x555555400000)
if(ALLOCFUZZ_32_BIT_FOLDER)
  set(ALLOCFUZZ_FIXED_ADDRESS)
endif()

add_subdirectory(base)
add_subdirectory(trace)
add_subdirectory(alloc)
add_subdirectory(oracle)
add_subdirectory(fuzz)
add_subdirectory(cli)
if(ALLOCFUZZ_ENGINES)
  include(cmake/Instrumented.cmake)
endif()
if(ALLOCFUZZ_32_BIT_FOLDER)
  return()
elseif(ALLOCFUZZ_32_BIT)
  include(cmake/Width32.cmake)
endif()
include(cmake/Standalone.cmake)
add_subdirectory(packaging)

if(ALLOCFUZZ_TESTS)
  enable_testing()
  add_subdirectory(tests)
  add_subdirectory(bench)
  add_subdirectory(examples)
endif()
