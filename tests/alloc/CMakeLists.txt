add_layer_tests(alloc dissolve alloc cache)
