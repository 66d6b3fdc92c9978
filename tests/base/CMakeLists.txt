add_layer_tests(base options lock os)
