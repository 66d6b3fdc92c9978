# What programs expect of glibc's malloc beyond the standard. Each test also runs on glibc, to show that it holds there.
foreach(name process pages sizes)
  add_executable(test_expectations_${name} test_${name}.c work.c ../preload/served.c)
  target_link_libraries(test_expectations_${name} test_support m)
  add_preloaded_test(expectations.${name} test_expectations_${name})
  add_test(NAME glibc.expectations.${name} COMMAND test_expectations_${name})
  set_tests_properties(glibc.expectations.${name} PROPERTIES ENVIRONMENT TEST_ON_GLIBC=1 TIMEOUT 300)
endforeach()

add_pytest(expectations.tools test_tools.py)

# The profiler runs in the program's own threads, and pads the blocks that it samples.
foreach(name sizes process)
  add_preloaded_test(expectations.${name}.profiled test_expectations_${name})
  set_property(TEST expectations.${name}.profiled APPEND PROPERTY ENVIRONMENT
    MYMALLOC_PROFILE=${CMAKE_CURRENT_BINARY_DIR}/${name} MYMALLOC_PROFILE_RATE=16K)
endforeach()
