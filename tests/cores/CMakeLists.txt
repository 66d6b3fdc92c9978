add_executable(cores_faulty faulty.c)
target_link_libraries(cores_faulty PRIVATE cores_allocator)
add_pytest(cores.counters test_counters.py)
