# What a user's project links: mymalloc::mymalloc and mymalloc::static, from this tree or from an installed one.

# A program that allocates only through its libraries names nothing of ours, so --as-needed would drop the shared library, and the linker
# would take nothing from the archive. mymalloc-config.cmake does the same for the installed shared library.
target_link_options(mymalloc INTERFACE
  "$<BUILD_INTERFACE:LINKER:--push-state,--no-as-needed,$<TARGET_LINKER_FILE:mymalloc>,--pop-state>")

add_library(mymalloc_static STATIC $<TARGET_OBJECTS:mymalloc_objects>)
set_target_properties(mymalloc_static PROPERTIES OUTPUT_NAME mymalloc EXPORT_NAME static)
target_link_options(mymalloc_static INTERFACE "LINKER:-u,mymalloc_version")
# In an archive, hidden names still clash with the user's. All our code is one object, so they can be made local.
add_custom_command(TARGET mymalloc_static POST_BUILD
  COMMAND ${CMAKE_OBJCOPY} --localize-hidden $<TARGET_FILE:mymalloc_static> VERBATIM)

foreach(library mymalloc mymalloc_static)
  target_include_directories(${library} INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
endforeach()
add_library(mymalloc::mymalloc ALIAS mymalloc)
add_library(mymalloc::static ALIAS mymalloc_static)
