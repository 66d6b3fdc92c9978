foreach(name contract reports misuse memory policy usable tuning)
  add_executable(test_preload_${name} test_${name}.c served.c)
  target_link_libraries(test_preload_${name} test_support)
  add_preloaded_test(preload.${name} test_preload_${name})
endforeach()

add_executable(test_preload_new test_new.cc served.c)
target_link_libraries(test_preload_new test_support)
add_preloaded_test(preload.new test_preload_new)

# The same programs on glibc show that the contract is glibc's.
foreach(name contract reports new usable tuning)
  add_test(NAME glibc.${name} COMMAND test_preload_${name})
  set_tests_properties(glibc.${name} PROPERTIES ENVIRONMENT TEST_ON_GLIBC=1)
endforeach()

foreach(policy best first bump)
  foreach(name contract misuse policy usable)
    add_preloaded_test(preload.${name}.${policy} test_preload_${name})
    set_property(TEST preload.${name}.${policy} APPEND PROPERTY ENVIRONMENT MYMALLOC_POLICY=${policy})
  endforeach()
endforeach()

foreach(observer PROFILE=${CMAKE_CURRENT_BINARY_DIR}/usable LEAKS=1)
  string(REGEX REPLACE "=.*" "" name ${observer})
  string(TOLOWER ${name} name)
  add_preloaded_test(preload.usable.${name} test_preload_usable)
  set_property(TEST preload.usable.${name} APPEND PROPERTY ENVIRONMENT MYMALLOC_${observer})
endforeach()
