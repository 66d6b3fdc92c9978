# released.h, exports.txt and stats-v1.json come from the first release. Never regenerate them.
add_executable(promises_released program.c)
target_compile_definitions(promises_released PRIVATE HEADER="released.h")
add_executable(promises_rebuilt program.c)
target_compile_definitions(promises_rebuilt PRIVATE HEADER="mymalloc.h")
foreach(name released rebuilt)
  target_link_libraries(promises_${name} mymalloc mymalloc_flags)
  target_compile_options(promises_${name} PRIVATE -fno-builtin)
endforeach()

add_pytest(promises test_promises.py)
