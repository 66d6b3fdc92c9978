/* The calls of mymalloc.h that concern the process's allocator. */
#include "mymalloc.h"

#include "base/print.h"
#include "inspect/observe.h"
#include "inspect/stats/census.h"
#include "inspect/stats/stats.h"

#include <errno.h>
#include <string.h>

EXPORT const char *mymalloc_version(void)
{
    return MYMALLOC_VERSION_TEXT;
}

EXPORT int mymalloc_check(void)
{
    return print_check_result(census_check());
}

EXPORT void mymalloc_stats(mymalloc_statistics *result, size_t size)
{
    mymalloc_statistics statistics = stats_take();
    memcpy(memset(result, 0, size), &statistics, min_size(size, sizeof statistics));
}

EXPORT size_t mymalloc_stats_bands(mymalloc_band *bands, size_t count)
{
    return stats_take_bands(bands, count);
}

EXPORT int mymalloc_profile_dump(const char *path)
{
    int error = observe_dump(path);
    if (error)
        errno = error;
    return error ? -1 : 0;
}
