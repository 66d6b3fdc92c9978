# The core on a kernel that misbehaves, or is another machine's: each test stands between os.c and kernel_call, and may
# bring its own clock.
add_library(hooked_core STATIC core.c)
target_link_libraries(hooked_core PUBLIC test_support mymalloc_core)
target_link_options(hooked_core PUBLIC LINKER:--wrap=kernel_call,--wrap=vdso_now_ms)

set(names failures page_sizes addresses advice old footprint decay waiting stress)
add_layer_tests(kernel ${names})
foreach(name ${names})
  target_link_libraries(test_kernel_${name} hooked_core)
endforeach()
target_link_options(test_kernel_page_sizes PRIVATE LINKER:--wrap=getauxval)
target_link_options(test_kernel_decay PRIVATE LINKER:--wrap=vdso_core)
set_property(TEST kernel.waiting kernel.stress APPEND PROPERTY LABELS threaded)
