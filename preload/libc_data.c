#include "libc_data.h"

#include <dlfcn.h>

__attribute__((weak)) const void *libc_data(const char *name)
{
    void *address = dlsym(RTLD_NEXT, name);
    if (!address) /* a static program */
        dlerror();
    return address;
}
