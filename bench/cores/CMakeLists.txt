# The compiler's hooks for ThreadSanitizer show every access that the allocator makes. No sanitizer is linked.
add_library(cores_watched INTERFACE)
target_include_directories(cores_watched INTERFACE .)
target_link_libraries(cores_watched INTERFACE mymalloc_flags)
target_compile_options(cores_watched INTERFACE
  -g1 -fsanitize=thread $<$<C_COMPILER_ID:GNU>:-Wno-tsan> "SHELL:-include watch.h")

# Fixed addresses are what addr2line and nm know.
set(doors ${PROJECT_SOURCE_DIR}/src/base/kernel.c ${PROJECT_SOURCE_DIR}/src/base/vdso.c)
add_library(cores_machine STATIC main.c work.c machine.c counts.c hot.c accesses.c system.c ${doors})
target_link_libraries(cores_machine PRIVATE bench_harness mymalloc_flags)
target_link_options(cores_machine INTERFACE
  -no-pie LINKER:--wrap=kernel_call,--wrap=getauxval,--wrap=vdso_now_ms,--wrap=vdso_core)

set(sources ${MYMALLOC_CORE_SOURCES})
list(FILTER sources EXCLUDE REGEX "/src/(inspect|private)/([^/]*/)?[^/]*$")
list(REMOVE_ITEM sources ${doors})
add_library(cores_allocator OBJECT ${sources})
set_target_properties(cores_allocator PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
# The ways to take a lock call each other, and only the outermost counts.
set_source_files_properties(${PROJECT_SOURCE_DIR}/src/base/lock.c PROPERTIES
  SKIP_UNITY_BUILD_INCLUSION ON COMPILE_DEFINITIONS WATCH_INSIDE_LOCK)
target_link_libraries(cores_allocator PUBLIC cores_watched cores_machine)

add_executable(bench_cores subject.c)
target_link_libraries(bench_cores PRIVATE cores_allocator)
