add_layer_tests(arena arena bands depot slab span)
