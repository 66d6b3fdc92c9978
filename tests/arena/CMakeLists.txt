add_layer_tests(arena arena slab span)
