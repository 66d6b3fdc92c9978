# A toolchain file: builds with the system's compiler against the C library in the folder MYMALLOC_SYSROOT.
list(APPEND CMAKE_TRY_COMPILE_PLATFORM_VARIABLES MYMALLOC_SYSROOT)
if(NOT MYMALLOC_SYSROOT)
  return()
endif()
set(CMAKE_SYSROOT ${MYMALLOC_SYSROOT})
# Even with a sysroot, Debian's gcc looks among the system's own libraries first.
foreach(kind EXE SHARED MODULE)
  set(CMAKE_${kind}_LINKER_FLAGS_INIT "\"-B${MYMALLOC_SYSROOT}/usr/lib64\"")
endforeach()
