# Builds page.html into the command, which then needs no file beside it.
set(page ${CMAKE_CURRENT_LIST_DIR}/page.html)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${page})
file(READ ${page} page_bytes HEX)
string(REGEX REPLACE "(..)" "0x\\1," page_bytes "${page_bytes}")
file(CONFIGURE OUTPUT ${PROJECT_BINARY_DIR}/page_template.c
  CONTENT "const unsigned char page_template[] = {${page_bytes}0};\n")
target_sources(mymalloc_command PRIVATE ${PROJECT_BINARY_DIR}/page_template.c)
