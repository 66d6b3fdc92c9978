add_layer_tests(heap heap policies)
