/* A malloc of the program's own, which prints at the end how many large blocks it gave and got back. */
#include "check.h"

#include <stdint.h>
#include <string.h>

static char space[100 * LARGE];
static size_t used, taken, given;

static size_t *size_of(void *block)
{
    check((uintptr_t)block - (uintptr_t)space < sizeof space);
    return (size_t *)block - 1;
}

void *aligned_alloc(size_t alignment, size_t size)
{
    used += sizeof(size_t);
    used += -(uintptr_t)(space + used) % alignment;
    void *block = space + used;
    used += *size_of(block) = size;
    check(used < sizeof space);
    taken += size >= LARGE;
    return block;
}

int posix_memalign(void **block, size_t alignment, size_t size)
{
    *block = aligned_alloc(alignment, size);
    return 0;
}

void *malloc(size_t size)
{
    return aligned_alloc(16, size);
}

void *calloc(size_t count, size_t size)
{
    return aligned_alloc(16, count * size);
}

void free(void *block)
{
    given += block && *size_of(block) >= LARGE;
}

void *realloc(void *block, size_t size)
{
    void *moved = malloc(size);
    if (block)
        memcpy(moved, block, *size_of(block) < size ? *size_of(block) : size);
    free(block);
    return moved;
}

__attribute__((destructor)) static void report(void)
{
    printf("own malloc %zu %zu\n", taken, given);
}
