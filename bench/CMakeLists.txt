# The programs that scripts/compare runs. Each meets its allocator through LD_PRELOAD.
find_package(Threads REQUIRED)

# Without -fno-builtin the compiler removes a malloc and free whose block nobody reads.
add_compile_options(-O2 -Wall -Wextra -fno-builtin)
add_compile_definitions(_GNU_SOURCE)
set(CMAKE_INTERPROCEDURAL_OPTIMIZATION OFF)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})

add_library(bench_harness STATIC harness/harness.c harness/measure.c harness/range.c harness/relay.c)
target_include_directories(bench_harness PUBLIC harness)
target_link_libraries(bench_harness PUBLIC Threads::Threads)

add_executable(bench_micro
  micro/main.c micro/single.c micro/calls.c micro/classic.c micro/threaded.c micro/latency.c micro/startup.c)
add_executable(bench_memory memory/main.c memory/release.c memory/overhead.c memory/partial.c memory/threads.c)
target_link_libraries(bench_micro PRIVATE bench_harness)
target_link_libraries(bench_memory PRIVATE bench_harness)
add_executable(bench_operators micro/operators.c)
target_link_libraries(bench_operators PRIVATE bench_harness -l:libstdc++.so.6)

add_executable(bench_subject inspect/subject.c)
add_executable(bench_launch tools/launch.c)
add_library(bench_probe MODULE tools/probe.c)
add_library(bench_empty MODULE tools/empty.c)
# The probe reads its own PLT slot for malloc, so that slot must exist and be bound at load time.
target_compile_options(bench_probe PRIVATE -fplt)
target_link_options(bench_probe PRIVATE -Wl,-z,now)
target_link_libraries(bench_probe PRIVATE ${CMAKE_DL_LIBS})

add_library(bench_sampler MODULE tools/sampler.c)
target_link_libraries(bench_sampler PRIVATE bench_harness)
# The sampler enters other people's programs, so it must export none of the harness's names.
set_target_properties(bench_harness PROPERTIES POSITION_INDEPENDENT_CODE ON C_VISIBILITY_PRESET hidden)

add_library(bench_best_list MODULE lists/list.c)
add_library(bench_first_list MODULE lists/list.c)
target_compile_definitions(bench_best_list PRIVATE BEST_FIT=true)
target_compile_definitions(bench_first_list PRIVATE BEST_FIT=false)

# This one alone links mymalloc, and runs by hand.
add_executable(bench_collector collector/main.c)
target_link_libraries(bench_collector PRIVATE bench_harness mymalloc)

# This one holds the allocator's own sources, and runs by hand too.
add_subdirectory(cores cores.build)

add_custom_target(bench)
foreach(name micro memory operators subject launch probe empty sampler best_list first_list collector cores)
  set_target_properties(bench_${name} PROPERTIES OUTPUT_NAME ${name})
  add_dependencies(bench bench_${name})
endforeach()
