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
set(CPACK_PRE_BUILD_SCRIPTS ${CMAKE_CURRENT_LIST_DIR}/compress-manuals.cmake)
# Whatever the builder's umask is.
set(CPACK_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS
  OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)

set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION devel)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
# The allocator needs libc alone. The first two are for profiles and leak reports, and the rest for mymalloc-compare.
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS
  "libunwind8, binutils, python3 (>= 3.10), python3-matplotlib, python3-psutil, python3-rich, python3-scipy, libjemalloc2")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS google-perftools)
# This also has the package run ldconfig.
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS_POLICY ">=")
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
include(CPack)
