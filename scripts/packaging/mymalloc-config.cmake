# For find_package(mymalloc): gives mymalloc::mymalloc and mymalloc::static.
if(TARGET mymalloc::mymalloc)
  return()
endif()
include("${CMAKE_CURRENT_LIST_DIR}/mymalloc-targets.cmake")

# Keeps the library under --as-needed. By its path, since the program may be in a folder that cannot see the target.
get_target_property(_mymalloc_file mymalloc::mymalloc LOCATION)
set_property(TARGET mymalloc::mymalloc APPEND PROPERTY
  INTERFACE_LINK_OPTIONS "LINKER:--push-state,--no-as-needed,${_mymalloc_file},--pop-state")
unset(_mymalloc_file)
