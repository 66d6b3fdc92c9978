/* The loader runs an executable's IFUNC resolvers before it has filled in any thread-local data. */
#include "../preload/served.h"
#include "support.h"

#include <stdlib.h>

static void *early;

static void *take_the_early_block(void)
{
    return early;
}

__attribute__((used)) static void *(*resolve(void))(void)
{
    for (int call = 0; call < 100; call++)
        free(malloc(5000));
    early = malloc(100);
    return take_the_early_block;
}

void *resolved(void) __attribute__((ifunc("resolve")));

TEST(a_resolver_in_the_executable_may_allocate)
{
    assert_non_null(resolved());
    free(resolved());
    assert_int_equal(served_check(), 0);
}
