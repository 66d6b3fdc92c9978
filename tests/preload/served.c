#include "served.h"

#include "support.h"

#include <dlfcn.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

bool served_by_us(void)
{
    Dl_info where;
    require(dladdr(dlsym(RTLD_DEFAULT, "malloc"), &where));
    return strstr(where.dli_fname, "libmymalloc") != NULL;
}

bool served_like_glibc_2_36(void)
{
    char version[32] = "";
    confstr(_CS_GNU_LIBC_VERSION, version, sizeof version);
    return served_by_us() || strcmp(version, "glibc 2.36") == 0;
}

int served_check(void)
{
    return served_by_us() ? ((int (*)(void))dlsym(RTLD_DEFAULT, "mymalloc_check"))() : 0;
}

__attribute__((constructor)) static void refuse_the_wrong_allocator(void)
{
    require(served_by_us() == !getenv("TEST_ON_GLIBC"));
}
