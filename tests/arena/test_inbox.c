#include "arena/check.h"
#include "arena/dissolve.h"
#include "arena/inbox.h"
#include "arena/slab.h"
#include "fixture.h"
#include "support.h"

#include <string.h>

static struct link *freed_medium(size_t size)
{
    struct link *block = block_payload(arena_alloc(&arena, size, BLOCK_ALIGN, NULL));
    link_write(block, NULL, 0);
    return block;
}

TEST(an_inbox_takes_a_bounded_number_of_pages_and_gives_them_all_back)
{
    for (size_t size = KIB; size <= MEDIUM_MAX; size *= 2) {
        start();
        size_t count = 0;
        struct link *block;
        while (block = freed_medium(size), inbox_put(&arena, &block, 1))
            assert_in_range(++count * max_size(size, PAGE_UNIT), 1, 256 * KIB);
        assert_in_range(count, 3, 64);
        inbox_empty(&arena, NULL);
        assert_int_equal(arena.heap.used, size);
        assert_true(inbox_put(&arena, &block, 1));
        assert_null(check_arena(&arena));
    }
}

TEST(medium_blocks_go_to_the_cache_of_whoever_empties_it_while_that_has_room)
{
    start();
    struct bands cache = {.quota = {8 * KIB, 0}};
    struct link *blocks[] = {freed_medium(2 * KIB), freed_medium(2 * KIB), freed_medium(2 * KIB)};
    assert_true(inbox_put(&arena, blocks, COUNT_OF(blocks)));
    inbox_empty(&arena, &cache);
    assert_int_equal(cache.size, 4 * KIB);
    assert_int_equal(arena.heap.used, 4 * KIB);
    assert_null(bands_check(&cache));
}

TEST(a_small_block_stays_known_as_freed_and_goes_back_though_its_slab_dissolves_meanwhile)
{
    for (int dissolves = 0; dissolves < 2; dissolves++) {
        start();
        size_t count;
        struct link *block = slab_refill(&arena, 1008, 1, &count);
        struct bands cache = {.quota = {MIB, 0}};
        assert_true(count == 1 && inbox_put(&arena, &block, 1));
        if (dissolves)
            dissolve_begin(&arena);
        while (dissolve_step(&arena))
            continue;
        assert_int_equal(slab_has_block(pagemap_granule(block), block), !dissolves);
        assert_true(link_is_listed(block, pagemap_granule(block)->generation));
        inbox_empty(&arena, &cache);
        assert_int_equal(arena.heap.used, 0);
        assert_null(check_arena(&arena));
    }
}

static void overwrite(size_t offset)
{
    start();
    struct link *blocks[] = {freed_medium(KIB), freed_medium(KIB)};
    require(inbox_put(&arena, blocks, COUNT_OF(blocks)));
    ((char *)blocks[1])[offset] ^= 0x40;
    require(check_arena(&arena));
    inbox_empty(&arena, NULL);
}

TEST(a_write_to_a_waiting_block_is_fatal)
{
    assert_child_aborts(overwrite, 0, FAULT_LINK);
    assert_child_aborts(overwrite, 12, FAULT_LINK);
}
