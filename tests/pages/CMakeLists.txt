add_layer_tests(pages rules budget pagemap)
