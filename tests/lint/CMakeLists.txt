foreach(check format tidy warnings layers flake8 mypy shellcheck)
  add_test(NAME lint.${check} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/lint ${check} ${PROJECT_BINARY_DIR})
  set_tests_properties(lint.${check} PROPERTIES LABELS lint)
endforeach()
# The longest start first, so that no core idles at the end.
set_tests_properties(lint.tidy lint.warnings PROPERTIES COST 200)
add_pytest(lint.circles test_circles.py)

add_test(NAME long.tidy COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/lint deep-tidy ${PROJECT_BINARY_DIR} CONFIGURATIONS long)
set_tests_properties(long.tidy PROPERTIES LABELS long TIMEOUT 3600)
