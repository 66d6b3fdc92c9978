# Builds the tests, which are written for this system's glibc, against another C library. The product's own flags stay
# as scripts/package has them.
include_directories(${PROJECT_SOURCE_DIR}/tests/variants/cmocka)
add_compile_options("SHELL:-include \"${CMAKE_CURRENT_LIST_DIR}/foreign.h\"")
add_compile_definitions(_GNU_SOURCE)
link_libraries(pthread ${CMAKE_DL_LIBS})

if(MYMALLOC_SYSROOT)
  # The programs start under that glibc's own loader, and take no library from the system.
  add_link_options("LINKER:--dynamic-linker=${MYMALLOC_SYSROOT}/lib64/ld-linux-x86-64.so.2"
    "LINKER:--disable-new-dtags,-rpath,${MYMALLOC_SYSROOT}/lib64,-rpath,${MYMALLOC_TESTS_RUNTIME}")
  # The system's C++ runtime needs the system's glibc.
  link_directories(${MYMALLOC_TESTS_RUNTIME})
elseif(NOT MYMALLOC_ON_GLIBC)
  # musl-gcc hides the kernel's headers together with glibc's.
  set(kernel ${PROJECT_BINARY_DIR}/kernel-headers)
  file(MAKE_DIRECTORY ${kernel})
  foreach(folder linux asm-generic ${CMAKE_SYSTEM_PROCESSOR}-linux-gnu/asm)
    get_filename_component(name ${folder} NAME)
    file(CREATE_LINK /usr/include/${folder} ${kernel}/${name} SYMBOLIC)
  endforeach()
  include_directories(SYSTEM ${kernel})
endif()
