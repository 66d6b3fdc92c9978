# Other C libraries. tests/long has the old versions of glibc, which come from conda-forge.
add_test(NAME libcs.musl COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/run musl ${PROJECT_BINARY_DIR})
set_tests_properties(libcs.musl PROPERTIES TIMEOUT 900 COST 100)
add_pytest(libcs.refusals test_refusals.py)

add_executable(libcs_subject subject.c)
target_link_libraries(libcs_subject mymalloc_flags pthread)
target_compile_options(libcs_subject PRIVATE -fno-builtin)

add_library(libcs_plugin MODULE threads_plugin.c)
target_link_libraries(libcs_plugin mymalloc_flags pthread)
add_executable(libcs_lone lone.c)
target_link_libraries(libcs_lone mymalloc_flags ${CMAKE_DL_LIBS})
target_link_options(libcs_lone PRIVATE LINKER:--as-needed)
foreach(target libcs_plugin libcs_lone)
  target_compile_options(${target} PRIVATE -fno-builtin)
  add_dependencies(libcs_subject ${target})
endforeach()
