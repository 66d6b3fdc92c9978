cmake_minimum_required(VERSION 3.19)
project(mymalloc VERSION 0.1.0 LANGUAGES C DESCRIPTION "Fast, lean replacement for malloc")

string(COMPARE EQUAL "${CMAKE_SOURCE_DIR}" "${PROJECT_SOURCE_DIR}" MYMALLOC_IS_TOP_LEVEL)
option(MYMALLOC_INSTALL "Have cmake --install install mymalloc" ${MYMALLOC_IS_TOP_LEVEL})
option(MYMALLOC_TESTS "Build the tests, which need the packages that scripts/test installs" OFF)

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_EXTENSIONS ON)
if(MYMALLOC_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE RelWithDebInfo CACHE STRING "Build type" FORCE)
endif()

include(scripts/packaging/libc.cmake)

file(GLOB_RECURSE MYMALLOC_CORE_SOURCES CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/src/*.c)
file(GLOB_RECURSE MYMALLOC_COMMAND_SOURCES CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/src/command/*.c)
list(REMOVE_ITEM MYMALLOC_CORE_SOURCES ${MYMALLOC_COMMAND_SOURCES})
file(GLOB MYMALLOC_PRELOAD_SOURCES CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/preload/*.c)
file(GLOB MYMALLOC_DYNAMIC_SOURCES CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/preload/dynamic/*.c)

# What every build of our sources needs.
add_library(mymalloc_flags INTERFACE)
target_include_directories(mymalloc_flags INTERFACE ${PROJECT_SOURCE_DIR}/src ${PROJECT_SOURCE_DIR}/include)
target_compile_definitions(mymalloc_flags INTERFACE _GNU_SOURCE MYMALLOC_VERSION_TEXT="${PROJECT_VERSION}")
target_compile_options(mymalloc_flags INTERFACE -Wall -Wextra -Wshadow -Wvla)
if(NOT MYMALLOC_IS_TOP_LEVEL)
  # The parent's warnings are meant for its own code, and its lack of a build type is no wish for a slow malloc.
  target_compile_options(mymalloc_flags INTERFACE -w $<$<CONFIG:>:-O2>)
endif()

# One translation unit lets any compiler inline across the layers. The shared and the static library both hold it.
add_library(mymalloc_objects OBJECT ${MYMALLOC_CORE_SOURCES} ${MYMALLOC_PRELOAD_SOURCES})
# Only the shared library has preload/dynamic. In an archive, our operator new would keep the runtime's out.
add_library(mymalloc SHARED $<TARGET_OBJECTS:mymalloc_objects> ${MYMALLOC_DYNAMIC_SOURCES})
foreach(target mymalloc_objects mymalloc)
  target_link_libraries(${target} PRIVATE mymalloc_flags)
  set_target_properties(${target} PROPERTIES
    UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0 C_VISIBILITY_PRESET hidden POSITION_INDEPENDENT_CODE ON
    INTERPROCEDURAL_OPTIMIZATION OFF)
  target_compile_options(${target} PRIVATE
    -fno-builtin-malloc -fno-builtin-calloc -fno-builtin-realloc -fno-builtin-free -fno-plt -fno-lto -fno-common)
endforeach()
# Exceptions pass through operator new.
target_compile_options(mymalloc PRIVATE -fexceptions)
# operator new tops a profile's stacks. With debug information, tools would name our inlined functions there instead.
set_source_files_properties(preload/dynamic/operators.c PROPERTIES COMPILE_OPTIONS -g0)

set(MYMALLOC_SYMBOLS_SCRIPT ${PROJECT_SOURCE_DIR}/preload/dynamic/symbols.ld)
set_target_properties(mymalloc PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}
  LINK_DEPENDS "${PROJECT_SOURCE_DIR}/preload/exports.map;${MYMALLOC_SYMBOLS_SCRIPT}")
include(CheckLinkerFlag)
check_linker_flag(C "-T${MYMALLOC_SYMBOLS_SCRIPT}" MYMALLOC_LINKER_MOVES_SYMBOLS)
if(MYMALLOC_LINKER_MOVES_SYMBOLS)
  target_link_options(mymalloc PRIVATE "-T${MYMALLOC_SYMBOLS_SCRIPT}")
else()
  message(WARNING "This linker does not take mymalloc's script, so the library will override the operator new of a C "
    "program's plug-ins. Use GNU ld or lld.")
endif()
# initfirst: see preload/start.c. nodelete: blocks and thread destructors outlive a dlclose.
# noseparate-code and nostartfiles: two mappings and two page faults fewer, each 1% of starting a tiny program.
# musl-gcc omits the next two. Exceptions need the table, and without a first note, ours lands where --pid cannot find it.
target_link_options(mymalloc PRIVATE -nostartfiles LINKER:--eh-frame-hdr,--build-id
  "LINKER:--version-script=${PROJECT_SOURCE_DIR}/preload/exports.map"
  "LINKER:-z,initfirst,-z,nodelete,-z,noseparate-code,-z,now,-z,relro,-z,defs")

add_executable(mymalloc_command ${MYMALLOC_COMMAND_SOURCES}
  src/base/kernel.c src/base/options.c src/base/os.c src/base/parse.c src/base/print.c
  src/inspect/common/binary.c src/inspect/common/list.c src/inspect/common/path.c src/inspect/common/text.c
  src/inspect/common/source.c src/inspect/leaks/patterns.c src/inspect/profile/sample.c
  src/inspect/stats/counters.c src/inspect/stats/histogram.c src/inspect/stats/rss.c src/inspect/stats/summary.c
  src/inspect/stats/walk.c src/inspect/profile/format.c src/inspect/profile/mappings.c src/inspect/unwind/cfi.c
  src/inspect/leaks/wording.c)
include(src/command/report/page.cmake)
target_link_libraries(mymalloc_command PRIVATE mymalloc_flags ${CMAKE_DL_LIBS})
set_target_properties(mymalloc_command PROPERTIES OUTPUT_NAME mymalloc)
add_dependencies(mymalloc_command mymalloc)

if(MYMALLOC_IS_TOP_LEVEL)
  add_subdirectory(bench EXCLUDE_FROM_ALL)
endif()

include(scripts/packaging/linking.cmake)
# The command looks for the library beside itself, and then in this folder, which the install rules work out.
set(MYMALLOC_LIBRARY_FROM_COMMAND ../lib)
if(MYMALLOC_INSTALL)
  include(scripts/packaging/install.cmake)
elseif(NOT MYMALLOC_IS_TOP_LEVEL)
  set_target_properties(mymalloc_objects mymalloc mymalloc_static mymalloc_command PROPERTIES EXCLUDE_FROM_ALL ON)
endif()
target_compile_definitions(mymalloc_command PRIVATE
  LIBRARY_NAME="$<TARGET_SONAME_FILE_NAME:mymalloc>" LIBRARY_FOLDER="${MYMALLOC_LIBRARY_FROM_COMMAND}")

if(MYMALLOC_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
