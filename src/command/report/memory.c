#include "command/report/memory.h"

#include "command/command.h"

#include <search.h>
#include <stdlib.h>
#include <string.h>

static void *memory_require(void *memory)
{
    if (!memory)
        command_fail("out of memory");
    return memory;
}

void *memory_new(size_t count, size_t size)
{
    return memory_require(calloc(count + !count, size));
}

/* The room doubles whenever the count is a power of two. */
void *memory_extend(void *array, size_t count, size_t size)
{
    return array && count & (count - 1) ? array : memory_require(realloc(array, (count ? 2 * count : 1) * size));
}

void *memory_intern(void **tree, const void *key, size_t size, int (*compare)(const void *, const void *))
{
    void **slot = memory_require(tsearch(key, tree, compare));
    if (*slot == key)
        *slot = memcpy(memory_new(1, size), key, size);
    return *slot;
}
