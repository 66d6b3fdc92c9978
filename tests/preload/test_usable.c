/* Programs count, fill and rely on the bytes that malloc_usable_size promises. */
#include "base/base.h"
#include "served.h"
#include "support.h"

#include <malloc.h>
#include <stdlib.h>
#include <string.h>

static struct {
    void *start;
    size_t usable;
} blocks[100000];

/* A few survivors, and then a call for their neighbours' room. */
static void thin_out(size_t size)
{
    uint64_t seed = size;
    size_t count = min_size(COUNT_OF(blocks), 8 * MIB / size);
    for (size_t i = 0; i < count; i++) {
        blocks[i].start = malloc(size);
        blocks[i].usable = malloc_usable_size(blocks[i].start);
        pattern_fill(blocks[i].start, blocks[i].usable, i);
    }
    for (size_t i = 0; i < count; i++) {
        if (random_next(&seed) % 64) {
            free(blocks[i].start);
            blocks[i].start = NULL;
        }
    }
    for (size_t i = 0; i < 500; i++)
        require(malloc(20000));
    malloc_trim(0);
    for (size_t i = 0; i < count; i++) {
        if (blocks[i].start) {
            require(malloc_usable_size(blocks[i].start) == blocks[i].usable);
            require(pattern_holds(blocks[i].start, blocks[i].usable, i));
            size_t larger = blocks[i].usable + 1 + i % 16;
            void *grown = realloc(blocks[i].start, larger);
            require(malloc_usable_size(grown) >= larger && pattern_holds(grown, blocks[i].usable, i));
            free(grown);
        }
    }
    require(served_check() == 0);
}

TEST(the_usable_size_of_a_block_never_changes_while_it_lives)
{
    for (size_t size = 8; size < 3000; size += size / 2)
        assert_child_succeeds(thin_out, size);
}

TEST(calloc_clears_all_the_usable_bytes)
{
    for (size_t size = 0; size < 6 * MIB; size += 1 + size / 64) {
        for (int round = 0; round < 2; round++) {
            void *block = calloc(1, size);
            assert_true(all_zero(block, malloc_usable_size(block)));
            free(memset(block, 0xff, malloc_usable_size(block)));
        }
    }
}
