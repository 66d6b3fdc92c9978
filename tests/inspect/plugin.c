#include <stdlib.h>
#include <string.h>

void *plugin_allocate(size_t size)
{
    void *block = malloc(size);
    return block ? memset(block, 1, size) : NULL;
}
