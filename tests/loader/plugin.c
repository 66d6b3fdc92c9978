/* A plug-in with TLS of its own, which passes blocks to and from its host. */
#include <stdlib.h>
#include <string.h>

static __thread char storage[3000];

char *plugin_storage(void)
{
    return storage;
}

void *plugin_allocate(size_t size)
{
    return malloc(size);
}

void plugin_free(void *block)
{
    free(block);
}

void plugin_free_what_libc_allocated(void)
{
    free(strdup("a text"));
}
