# Stops at once, with the sentence of src/base/libc/names.h, on a C library that we do not support.
include(CheckSymbolExists)

if(NOT MYMALLOC_LIBC_IS_SUPPORTED)
  set(MYMALLOC_LIBC_PROBE ${PROJECT_BINARY_DIR}/libc-probe)
  file(WRITE ${MYMALLOC_LIBC_PROBE}.c "#include \"base/libc/names.h\"\nint main(void) { return 0; }\n")
  try_compile(MYMALLOC_LIBC_IS_SUPPORTED ${MYMALLOC_LIBC_PROBE} ${MYMALLOC_LIBC_PROBE}.c COMPILE_DEFINITIONS -D_GNU_SOURCE
    CMAKE_FLAGS "-DINCLUDE_DIRECTORIES=${PROJECT_SOURCE_DIR}/src" OUTPUT_VARIABLE MYMALLOC_LIBC_OUTPUT)
  if(MYMALLOC_LIBC_OUTPUT MATCHES "mymalloc needs [^\"\n]*")
    message(FATAL_ERROR " ${CMAKE_MATCH_0}") # the space keeps CMake from wrapping the line
  endif()
endif()
check_symbol_exists(__GLIBC__ stdlib.h MYMALLOC_ON_GLIBC)
