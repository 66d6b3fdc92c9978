# Programs and libraries that the Python tests here put together in different ways.
foreach(name program opener deep_opener)
  add_executable(loader_${name} ${name}.c)
  target_link_libraries(loader_${name} test_support)
endforeach()
target_sources(loader_program PRIVATE ../preload/served.c)
target_sources(loader_deep_opener PRIVATE ../preload/served.c)

# For when the loader ignores LD_PRELOAD.
add_executable(loader_linked program.c ../preload/served.c)
target_link_libraries(loader_linked mymalloc test_support)
target_link_options(loader_linked PRIVATE LINKER:--no-as-needed)

add_executable(test_loader_tls test_tls.c ../preload/served.c)
target_link_libraries(test_loader_tls test_support)
target_compile_definitions(test_loader_tls PRIVATE PLUGIN="$<TARGET_FILE:loader_plugin>")
add_dependencies(test_loader_tls loader_plugin)
add_preloaded_test(loader.tls test_loader_tls)
set_tests_properties(loader.tls PROPERTIES LABELS threaded)

add_executable(test_loader_resolver test_resolver.c ../preload/served.c)
target_link_libraries(test_loader_resolver test_support)
add_preloaded_test(loader.resolver test_loader_resolver)

foreach(name handle refuse_mprotect)
  add_executable(loader_${name} ${name}.c)
  target_link_libraries(loader_${name} mymalloc_flags ${CMAKE_DL_LIBS})
endforeach()

foreach(name early wrapper plugin handle_user)
  add_library(loader_${name} SHARED ${name}.c)
  target_link_libraries(loader_${name} mymalloc_flags ${CMAKE_DL_LIBS})
  target_compile_options(loader_${name} PRIVATE -fno-builtin)
endforeach()

add_pytest(loader.start test_start.py)
add_pytest(loader.plugins test_plugins.py)
add_pytest(loader.handle test_handle.py)
