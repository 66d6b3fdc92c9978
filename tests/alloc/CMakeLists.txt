add_layer_tests(alloc arena slab budget alloc)
