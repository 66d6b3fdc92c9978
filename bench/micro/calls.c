// The calls beside malloc and free, on a few blocks, so that the processor's caches hold everything.
#include "harness.h"
#include "patterns.h"

#include <malloc.h>

typedef struct {
    void **blocks;
    size_t live, most, count;
    uint64_t random;
} Table;

static Table start(void)
{
    Table table = {.live = parameter("live"), .most = parameter_within("max", 1, UINT32_MAX), .random = 1};
    table.count = parameter("count");
    table.blocks = table_new(table.live, sizeof *table.blocks);
    for (size_t i = 0; i < table.live; i++)
        table.blocks[i] = block_new(random_between(&table.random, 1, table.most));
    timer_start(ONE_THREAD);
    return table;
}

void calls_zeroed(void)
{
    Table table = start();
    for (size_t i = 0; i < table.count; i++) {
        size_t slot = random_below(&table.random, table.live), size = random_between(&table.random, 1, table.most);
        free(table.blocks[slot]);
        unsigned char *block = table.blocks[slot] = checked(calloc(1, size), size);
        if (block[size - 1]++)
            fail("the block at %p was not zero", (void *)block);
    }
    timer_report(2 * table.count);
}

void calls_resized(void)
{
    Table table = start();
    for (size_t i = 0; i < table.count; i++) {
        size_t slot = random_below(&table.random, table.live), size = random_between(&table.random, 1, table.most);
        unsigned char first = *(unsigned char *)table.blocks[slot];
        unsigned char *block = table.blocks[slot] = checked(realloc(table.blocks[slot], size), size);
        if (*block != first)
            fail("the block at %p lost its contents", (void *)block);
    }
    timer_report(table.count);
}

void calls_usable_size(void)
{
    Table table = start();
    for (size_t i = 0; i < table.count; i++)
        if (!malloc_usable_size(table.blocks[random_below(&table.random, table.live)]))
            fail("a block has no usable size");
    timer_report(table.count);
}
