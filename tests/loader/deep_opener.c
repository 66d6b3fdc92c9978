/* usage: deep_opener PLUGIN deep|plain ROUTE. Opens a plug-in, and sends blocks of every size along one route. */
#include "../preload/served.h"
#include "churn.h"
#include "support.h"

#include <dlfcn.h>
#include <stdlib.h>
#include <string.h>

#ifndef RTLD_DEEPBIND
#define RTLD_DEEPBIND 0 /* musl has no such mode */
#endif

int main(int argc, char **argv)
{
    require(argc == 4);
    void *plugin = dlopen(argv[1], RTLD_NOW | (strcmp(argv[2], "deep") == 0 ? RTLD_DEEPBIND : 0));
    require(plugin);
    const char *route = argv[3];
    void *(*allocate)(size_t) =
        strstr(route, "plugin-to") ? (void *(*)(size_t))dlsym(plugin, "plugin_allocate") : malloc;
    void (*release)(void *) = strstr(route, "to-plugin") ? (void (*)(void *))dlsym(plugin, "plugin_free") : free;
    for (size_t size = 8; size < 10000000; size *= 2) {
        if (strstr(route, "libc-to")) {
            ((void (*)(void))dlsym(plugin, "plugin_free_what_libc_allocated"))();
            continue;
        }
        void *block = block_mark(allocate(size), size);
        churn_briefly((void *)size);
        block_verify(block);
        release(block);
    }
    return served_check();
}
