/* The calls of mymalloc.h that concern the process's allocator. */
#include "mymalloc.h"

#include "base/print.h"
#include "inspect/census.h"

EXPORT const char *mymalloc_version(void)
{
    return MYMALLOC_VERSION_TEXT;
}

EXPORT int mymalloc_check(void)
{
    return print_check_result(census_check());
}
