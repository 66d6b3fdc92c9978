# Do the benchmarks do what they say? packages.txt also has what mypy needs to check bench/service.
add_pytest(workloads.patterns test_patterns.py)

# scripts/compare installs each service's own packages.
add_test(NAME long.services CONFIGURATIONS long
  COMMAND ${TEST_PYTHON} -B -m pytest -q -p no:cacheprovider ${CMAKE_CURRENT_SOURCE_DIR}/test_services.py)
set_tests_properties(long.services PROPERTIES ENVIRONMENT BUILD_DIR=${PROJECT_BINARY_DIR} LABELS long TIMEOUT 3600)
