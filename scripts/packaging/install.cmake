# The install rules. Installed files find each other by relative paths, so the prefix may be chosen late, or moved.
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

set(templates ${CMAKE_CURRENT_LIST_DIR})
set(generated ${PROJECT_BINARY_DIR}/packaging)

file(RELATIVE_PATH MYMALLOC_LIBRARY_FROM_COMMAND ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
file(RELATIVE_PATH MYMALLOC_HEADER_FROM_LIBRARY ${CMAKE_INSTALL_FULL_LIBDIR} ${CMAKE_INSTALL_FULL_INCLUDEDIR})

install(TARGETS mymalloc mymalloc_static EXPORT mymalloc INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(TARGETS mymalloc_command)
install(FILES ${PROJECT_SOURCE_DIR}/include/mymalloc.h TYPE INCLUDE)

install(EXPORT mymalloc NAMESPACE mymalloc:: FILE mymalloc-targets.cmake
  DESTINATION ${CMAKE_INSTALL_LIBDIR}/cmake/mymalloc)
write_basic_package_version_file(${generated}/mymalloc-config-version.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${templates}/mymalloc-config.cmake ${generated}/mymalloc-config-version.cmake
  DESTINATION ${CMAKE_INSTALL_LIBDIR}/cmake/mymalloc)

foreach(name mymalloc.pc mymalloc.1 mymalloc-compare.1)
  configure_file(${templates}/${name}.in ${generated}/${name} @ONLY)
endforeach()
install(FILES ${generated}/mymalloc.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
install(FILES ${generated}/mymalloc.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)

# The rest is not for a parent project to ship.
if(NOT MYMALLOC_IS_TOP_LEVEL)
  return()
endif()

install(FILES ${PROJECT_SOURCE_DIR}/README.md TYPE DOC)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs TYPE DOC)

if(NOT MYMALLOC_ON_GLIBC)
  install(PROGRAMS ${templates}/no-compare TYPE BIN RENAME mymalloc-compare)
  return()
endif()

# The comparison keeps the checkout's layout in a folder of its own: see scripts/comparison/layout.py.
set(private ${CMAKE_INSTALL_LIBDIR}/mymalloc)
set(programs bench_micro bench_memory bench_launch bench_probe bench_empty bench_sampler bench_best_list bench_first_list)
add_custom_target(mymalloc_compare ALL)
add_dependencies(mymalloc_compare ${programs})
install(TARGETS ${programs} DESTINATION ${private}/programs)
install(PROGRAMS ${PROJECT_SOURCE_DIR}/scripts/compare DESTINATION ${private}/scripts)
install(FILES ${templates}/setup.sh DESTINATION ${private}/scripts/lib)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/scripts/comparison DESTINATION ${private}/scripts PATTERN __pycache__ EXCLUDE)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/bench/suites ${PROJECT_SOURCE_DIR}/bench/real ${PROJECT_SOURCE_DIR}/bench/service
  DESTINATION ${private}/bench PATTERN __pycache__ EXCLUDE)
install(FILES ${PROJECT_SOURCE_DIR}/bench/inputs.py DESTINATION ${private}/bench)
file(CREATE_LINK ${MYMALLOC_LIBRARY_FROM_COMMAND}/mymalloc/scripts/compare ${generated}/mymalloc-compare SYMBOLIC)
install(FILES ${generated}/mymalloc-compare TYPE BIN)
install(FILES ${generated}/mymalloc-compare.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)

include(${templates}/deb.cmake)
