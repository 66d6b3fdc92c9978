add_layer_tests(base options tuning lock os)
