/* Runs the tests that TEST has defined. A program with a main of its own does not get this one. */
#include "support.h"

static struct CMUnitTest tests[256];
static size_t test_count;

void support_add_test(const char *name, void (*test)(void **))
{
    require(test_count < sizeof tests / sizeof *tests);
    tests[test_count++] = (struct CMUnitTest){.name = name, .test_func = test};
}

int main(int argc, char **argv)
{
    if (argc > 1)
        cmocka_set_test_filter(argv[1]);
    require(test_count > 0);
    return _cmocka_run_group_tests(argv[0], tests, test_count, NULL, NULL) != 0;
}
