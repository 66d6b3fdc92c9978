cmake_minimum_required(VERSION 3.16)
project(mymalloc VERSION 0.1.0 LANGUAGES C)

option(MYMALLOC_TESTS "Build the tests, which need the packages that scripts/test installs" OFF)

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_EXTENSIONS ON)
if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE RelWithDebInfo CACHE STRING "Build type" FORCE)
endif()

file(GLOB MYMALLOC_CORE_SOURCES CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/src/*/*.c)
list(FILTER MYMALLOC_CORE_SOURCES EXCLUDE REGEX "/src/command/[^/]*$")
file(GLOB MYMALLOC_PRELOAD_SOURCES CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/preload/*.c)

# What every build of our sources needs.
add_library(mymalloc_flags INTERFACE)
target_include_directories(mymalloc_flags INTERFACE ${PROJECT_SOURCE_DIR}/src ${PROJECT_SOURCE_DIR}/include)
target_compile_definitions(mymalloc_flags INTERFACE _GNU_SOURCE MYMALLOC_VERSION_TEXT="${PROJECT_VERSION}")
target_compile_options(mymalloc_flags INTERFACE -Wall -Wextra -Wshadow -Wvla)

add_library(mymalloc SHARED ${MYMALLOC_CORE_SOURCES} ${MYMALLOC_PRELOAD_SOURCES})
target_link_libraries(mymalloc PRIVATE mymalloc_flags)
target_include_directories(mymalloc INTERFACE ${PROJECT_SOURCE_DIR}/include)
# One translation unit lets any compiler inline across the layers.
set_target_properties(mymalloc PROPERTIES
  UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0 C_VISIBILITY_PRESET hidden
  LINK_DEPENDS ${PROJECT_SOURCE_DIR}/preload/exports.map)
target_compile_options(mymalloc PRIVATE
  -fno-builtin-malloc -fno-builtin-calloc -fno-builtin-realloc -fno-builtin-free -fno-plt)
# initfirst: see preload/start.c. nodelete: blocks and thread destructors outlive a dlclose.
target_link_options(mymalloc PRIVATE
  "LINKER:--version-script=${PROJECT_SOURCE_DIR}/preload/exports.map"
  "LINKER:-z,initfirst,-z,nodelete,-z,now,-z,relro,-z,defs")

# The command looks for the library beside itself, and then in this folder.
set(MYMALLOC_LIBRARY_FROM_COMMAND ../lib CACHE STRING "The installed library's folder, from the installed command's")
add_executable(mymalloc_command src/command/main.c src/command/library.c src/command/program.c
  src/base/kernel.c src/base/options.c src/base/os.c src/base/parse.c src/base/print.c)
target_link_libraries(mymalloc_command PRIVATE mymalloc_flags)
target_compile_definitions(mymalloc_command PRIVATE
  LIBRARY_NAME="$<TARGET_SONAME_FILE_NAME:mymalloc>" LIBRARY_FOLDER="${MYMALLOC_LIBRARY_FROM_COMMAND}")
set_target_properties(mymalloc_command PROPERTIES OUTPUT_NAME mymalloc)
add_dependencies(mymalloc_command mymalloc)

add_subdirectory(bench EXCLUDE_FROM_ALL)
if(MYMALLOC_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
