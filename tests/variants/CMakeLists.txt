foreach(variant asan tsan checks aarch64)
  add_test(NAME variants.${variant} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/run ${variant} ${PROJECT_BINARY_DIR})
  set_tests_properties(variants.${variant} PROPERTIES TIMEOUT 900 COST 100)
endforeach()
