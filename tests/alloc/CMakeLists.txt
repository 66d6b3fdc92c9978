add_layer_tests(alloc arena slab sparse budget alloc)
