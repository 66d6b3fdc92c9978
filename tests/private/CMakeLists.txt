add_layer_tests(private heaps collector)
# The collector must cope with callers that keep pointers only in registers.
target_compile_options(test_private_collector PRIVATE -O2)

# The examples in the docs, as C and as C++.
add_pytest(private.examples test_examples.py)
add_pytest(private.sanitized test_sanitized.py)
