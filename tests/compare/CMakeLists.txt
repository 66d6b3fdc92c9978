# Allocators and programs that scripts/compare must see through.
add_library(compare_faulty MODULE faulty_allocator.c)
add_library(compare_versioned MODULE faulty_allocator.c)
target_link_options(compare_versioned PRIVATE "LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/named_version.map")

add_executable(compare_static program.c)
target_link_options(compare_static PRIVATE -static)
add_executable(compare_own_malloc program.c faulty_allocator.c)
add_library(compare_linked SHARED faulty_allocator.c)
add_executable(compare_links_allocator program.c)
target_link_libraries(compare_links_allocator compare_linked)
add_executable(compare_fixed_address program.c)
target_compile_options(compare_fixed_address PRIVATE -fno-pie)
target_link_options(compare_fixed_address PRIVATE -no-pie)
add_executable(compare_peak peak.c)

foreach(name peak faulty versioned static own_malloc linked links_allocator fixed_address)
  target_compile_options(compare_${name} PRIVATE -Wall -Wextra -fno-builtin)
endforeach()

foreach(topic command guards suites analysis reports policies)
  add_pytest(compare.${topic} test_${topic}.py)
endforeach()
