# The Python tests build these files in many ways. This target is for the linters and the compilers' warnings.
add_library(linked_sources OBJECT operators.cc early.cc replacement.cc tcmalloc.cc host.c jemalloc.c own_malloc.c weak.c)
target_link_libraries(linked_sources mymalloc_flags)
target_compile_options(linked_sources PRIVATE $<$<COMPILE_LANGUAGE:CXX>:-std=c++17 -fsized-deallocation>)

add_pytest(linked.operators test_operators.py)
add_pytest(linked.allocators test_allocators.py)
