# Each folder with a CMakeLists.txt adds its tests, and lists the Debian packages that they need in packages.txt.
enable_language(CXX)
find_library(CMOCKA_LIBRARY cmocka REQUIRED)
# The first python3 on PATH may not see Debian's packages.
find_program(TEST_PYTHON python3 HINTS /usr/bin REQUIRED)

if(MYMALLOC_TESTS_FOREIGN)
  include(libcs/foreign.cmake)
endif()

add_library(test_support STATIC support/support.c support/main.c support/churn.c support/tasks.c)
target_include_directories(test_support PUBLIC support)
target_link_libraries(test_support PUBLIC mymalloc_flags ${CMOCKA_LIBRARY} pthread ${CMAKE_DL_LIBS})
# The tests mean every call that they make.
target_compile_options(test_support PUBLIC -fno-builtin)

# The layers under src/, without the names that would replace malloc.
add_library(mymalloc_core STATIC ${MYMALLOC_CORE_SOURCES})
target_link_libraries(mymalloc_core PUBLIC mymalloc_flags)

# add_layer_tests(FOLDER NAME...): one test program for each test_NAME.c, linked with the core.
function(add_layer_tests folder)
  foreach(name ${ARGN})
    add_executable(test_${folder}_${name} test_${name}.c)
    target_link_libraries(test_${folder}_${name} test_support mymalloc_core)
    add_test(NAME ${folder}.${name} COMMAND test_${folder}_${name})
    set_tests_properties(${folder}.${name} PROPERTIES LABELS layer TIMEOUT 300)
  endforeach()
endfunction()

# add_preloaded_test(NAME TARGET): runs a test program with the library preloaded.
function(add_preloaded_test name target)
  add_test(NAME ${name} COMMAND ${target})
  set_tests_properties(${name} PROPERTIES ENVIRONMENT LD_PRELOAD=$<TARGET_FILE:mymalloc> TIMEOUT 300)
endfunction()

# add_pytest(NAME FILE): the test finds the build through BUILD_DIR.
function(add_pytest name file)
  add_test(NAME ${name} COMMAND ${TEST_PYTHON} -B -m pytest -q -p no:cacheprovider ${CMAKE_CURRENT_SOURCE_DIR}/${file})
  set_tests_properties(${name} PROPERTIES ENVIRONMENT BUILD_DIR=${PROJECT_BINARY_DIR} TIMEOUT 600)
endfunction()

file(GLOB folders CONFIGURE_DEPENDS */CMakeLists.txt)
foreach(list_file ${folders})
  get_filename_component(folder ${list_file} DIRECTORY)
  add_subdirectory(${folder})
endforeach()
