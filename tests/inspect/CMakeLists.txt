add_layer_tests(inspect records registers)
target_link_libraries(test_inspect_records m)

# Programs to be observed. They know nothing of the library, and find its calls with dlsym.
function(add_subject name)
  add_executable(subject_${name} ${ARGN} subject.c)
  target_link_libraries(subject_${name} mymalloc_flags pthread ${CMAKE_DL_LIBS})
  # valgrind 3.19 cannot read all of clang's DWARF 5.
  target_compile_options(subject_${name} PRIVATE -O2 -gdwarf-4 -fno-builtin -fomit-frame-pointer
    -fno-optimize-sibling-calls)
endfunction()

add_subject(stats stats.c)
add_subject(profile profile.c)
add_subject(hazards hazards.cc)
add_subject(leaks leaks.c)
add_subject(stopped stopped.c)
add_subject(stacks stacks.c)
add_subject(endings endings.c)
add_subject(service service.c)
# musl-gcc leaves out the index of the unwind tables.
target_link_options(subject_service PRIVATE LINKER:--eh-frame-hdr)
add_subject(families families.c)
# Lazy binding takes more stack than what is tested.
target_link_options(subject_stacks PRIVATE LINKER:-z,now)
add_library(subject_plugin MODULE plugin.c)
foreach(style gnu sysv)
  add_library(subject_${style} MODULE plugin.c)
  target_compile_options(subject_${style} PRIVATE -fno-builtin -fno-optimize-sibling-calls)
  target_link_options(subject_${style} PRIVATE LINKER:--hash-style=${style})
endforeach()
add_library(subject_names MODULE names.cc)
target_compile_options(subject_names PRIVATE -O1 -gdwarf-4 -fno-builtin)
target_link_options(subject_names PRIVATE LINKER:--build-id)
add_library(subject_sleeper MODULE sleeper.c)
add_executable(subject_static static.c)
target_link_options(subject_static PRIVATE -static)

foreach(name command stats live sampling profile leaks stacks endings files names)
  add_pytest(inspect.${name} test_${name}.py)
endforeach()

# Thousands of looks at a busy process, and every word of the tables damaged in turn.
add_test(NAME long.looks CONFIGURATIONS long COMMAND ${TEST_PYTHON} -B -m pytest -q -p no:cacheprovider
  ${CMAKE_CURRENT_SOURCE_DIR}/test_sampling.py ${CMAKE_CURRENT_SOURCE_DIR}/test_live.py -k "busy or damaged")
set_tests_properties(long.looks PROPERTIES ENVIRONMENT "BUILD_DIR=${PROJECT_BINARY_DIR};LOOKS=20" LABELS long TIMEOUT 3600)
