add_layer_tests(arena arena bands depot inbox slab span)
