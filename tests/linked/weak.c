/* Looks for jemalloc's calls by weak references, as BoringSSL, folly and RocksDB do. */
#include "check.h"

#include <string.h>

__attribute__((weak)) void *mallocx(size_t size, int flags);
__attribute__((weak)) void sdallocx(void *block, size_t size, int flags);
__attribute__((weak)) size_t nallocx(size_t size, int flags);
__attribute__((weak)) int mallctl(const char *name, void *old, size_t *old_size, void *new, size_t new_size);

int main(void)
{
    check(mallocx && sdallocx && nallocx && !mallctl);
    sdallocx(memset(malloc(LARGE + 1), 1, nallocx(LARGE + 1, 0)), LARGE + 1, 0);
    free(mallocx(LARGE, 0));
    return 0;
}
