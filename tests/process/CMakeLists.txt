add_library(handlers SHARED handlers.c)
add_library(rival SHARED rival.c)
target_link_options(rival PRIVATE LINKER:-z,initfirst)

# `scripts/test --long` repeats the tests that have the label "threaded".
foreach(name fork handlers stdio endings threads trim cancel)
  add_executable(test_process_${name} test_${name}.c ../preload/served.c)
  target_link_libraries(test_process_${name} test_support)
  add_preloaded_test(process.${name} test_process_${name})
  set_tests_properties(process.${name} PROPERTIES LABELS threaded)
endforeach()
target_link_libraries(test_process_handlers handlers)
set_property(TEST process.trim APPEND PROPERTY ENVIRONMENT MYMALLOC_RETAIN=1G)

add_executable(test_process_false_alarms test_false_alarms.c ../preload/served.c)
target_link_libraries(test_process_false_alarms test_support)
add_preloaded_test(process.false_alarms test_process_false_alarms)

# Where we do not start first, a fork waits for stdio with our locks frozen.
foreach(name handlers stdio)
  add_test(NAME process.${name}.after_a_rival COMMAND test_process_${name})
  set_tests_properties(process.${name}.after_a_rival PROPERTIES
    ENVIRONMENT LD_PRELOAD=$<TARGET_FILE:mymalloc>:$<TARGET_FILE:rival> LABELS threaded TIMEOUT 300)
  add_dependencies(test_process_${name} rival)
endforeach()

# On glibc they pass too, so these are correct programs.
foreach(name handlers stdio)
  add_test(NAME glibc.${name} COMMAND test_process_${name})
  set_tests_properties(glibc.${name} PROPERTIES ENVIRONMENT TEST_ON_GLIBC=1 TIMEOUT 300)
endforeach()
