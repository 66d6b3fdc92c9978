foreach(name rlimit mappings sandbox)
  add_executable(test_limits_${name} test_${name}.c ../preload/served.c)
  target_link_libraries(test_limits_${name} test_support)
  add_preloaded_test(limits.${name} test_limits_${name})
endforeach()
target_compile_definitions(test_limits_sandbox PRIVATE
  MANUAL="${PROJECT_SOURCE_DIR}/docs/compatibility.md" RIVAL="$<TARGET_FILE:rival>")
add_dependencies(test_limits_sandbox rival)

add_executable(locker locker.c)
target_link_libraries(locker mymalloc_flags)
target_compile_definitions(test_limits_mappings PRIVATE LOCKER="$<TARGET_FILE:locker>")
add_dependencies(test_limits_mappings locker)
