# What cpack needs to make a Debian package.
set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "mymalloc maintainers <maintainers@users.noreply.mymalloc.example>")
set(CPACK_PACKAGE_DESCRIPTION
  "Runs unchanged programs through LD_PRELOAD, or links into new ones. It stops
double frees, and returns memory after a peak without a background thread.

This package has the libraries and their header, the mymalloc command with
its heap profiler and leak report, and mymalloc-compare, which measures a
program on several allocators.")
set(CPACK_STRIP_FILES ON)
set(CPACK_PRE_BUILD_SCRIPTS ${CMAKE_CURRENT_LIST_DIR}/deb-staging.cmake)

set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION devel)
if(MYMALLOC_SYSROOT)
  # dpkg-shlibdeps would ask this system's glibc, which is not the one that scripts/package built against.
  set(CPACK_DEBIAN_PACKAGE_DEPENDS "libc6 (>= 2.28)")
  set(CPACK_DEBIAN_PACKAGE_ARCHITECTURE amd64)
else()
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
endif()
# The allocator needs libc alone. The first two are for profiles and leak reports, and the rest for mymalloc-compare.
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS
  "libunwind8, binutils, python3 (>= 3.10), python3-matplotlib, python3-psutil, python3-rich, python3-scipy, libjemalloc2")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS google-perftools)
# With a shlibs file the package also runs ldconfig. cpack could write one, but would warn of each of the
# comparison's modules, which need no soname.
file(WRITE ${generated}/shlibs "libmymalloc ${PROJECT_VERSION_MAJOR} mymalloc (>= ${PROJECT_VERSION})\n")
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${generated}/shlibs)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
include(CPack)
