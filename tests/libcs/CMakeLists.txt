# Other C libraries. tests/long has the old versions of glibc, which come from conda-forge.
add_test(NAME libcs.musl COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/run musl ${PROJECT_BINARY_DIR})
set_tests_properties(libcs.musl PROPERTIES TIMEOUT 900 COST 100)
add_pytest(libcs.refusals test_refusals.py)

add_executable(libcs_subject subject.c)
target_link_libraries(libcs_subject mymalloc_flags pthread)
target_compile_options(libcs_subject PRIVATE -fno-builtin)
