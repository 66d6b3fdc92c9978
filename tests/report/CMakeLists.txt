add_executable(report_shop shop.cc)
target_link_libraries(report_shop mymalloc_flags ${CMAKE_DL_LIBS})
target_compile_options(report_shop PRIVATE -O1 -gdwarf-4 -fno-builtin -fno-optimize-sibling-calls)
target_link_options(report_shop PRIVATE LINKER:--build-id)

add_pytest(report .)
