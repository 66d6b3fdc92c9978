#include "arena/check.h"
#include "arena/slab.h"
#include "fixture.h"
#include "support.h"

#include <string.h>

static void give_back(struct link *list)
{
    while (list) {
        struct link *block = list;
        list = link_take(block);
        slab_free(&arena, pagemap_granule(block), block);
    }
}

TEST(exactly_the_starts_of_blocks_already_cut_pass_for_blocks)
{
    start();
    for (size_t size = BLOCK_ALIGN; size <= SMALL_MAX; size += BLOCK_ALIGN) {
        for (size_t cut = 0, count; cut < SLAB_ROOM / size; cut += count) {
            char *slab = slab_start(slab_refill(&arena, size, PAGE_UNIT, &count));
            for (size_t offset = 0; offset < GRANULE; offset++)
                assert_int_equal(slab_has_block(pagemap_granule(slab), slab + offset),
                                 offset % size == 0 && offset / size < cut + count);
        }
    }
    assert_null(check_arena(&arena));
}

TEST(an_empty_slab_goes_back_to_the_heap_and_serves_another_size)
{
    start();
    size_t count;
    struct link *list = slab_refill(&arena, 48, GRANULE, &count);
    uint16_t generation = pagemap_granule(list)->generation;
    assert_int_equal(count, SLAB_ROOM / 48);
    give_back(list);
    assert_int_equal(arena.heap.used, 0);
    assert_false(slab_has_block(pagemap_granule(list), list));
    assert_ptr_equal(slab_refill(&arena, 256, GRANULE, &count), list);
    assert_int_not_equal(pagemap_granule(list)->generation, generation);
}

TEST(freed_blocks_are_used_before_a_new_slab_is_made)
{
    start();
    size_t count;
    struct link *list = slab_refill(&arena, 64, GRANULE, &count);
    give_back(link_take(list));
    assert_null(check_arena(&arena));
    assert_ptr_equal(slab_start(slab_refill(&arena, 64, GRANULE, &count)), list);
    assert_int_equal(count, SLAB_ROOM / 64 - 1);
}

TEST(a_refill_takes_about_what_is_asked_for_from_as_many_slabs_as_need_be)
{
    start();
    size_t count;
    for (int slab = 0; slab < 4; slab++)
        slab_refill(&arena, 64, GRANULE, &count);
    char *first = slab_start(slab_refill(&arena, 64, GRANULE, &count));
    for (size_t slab = 1; slab <= 4; slab++)
        for (size_t block = 0; block < 10; block++)
            slab_free(&arena, pagemap_granule(first - slab * GRANULE),
                      (struct link *)(first - slab * GRANULE + block * 64));
    size_t listed = 0;
    for (struct link *link = slab_refill(&arena, 64, 4 * 64, &count); link; link = link_follow(link))
        listed++;
    assert_true(count == 5 && listed == 5);
    for (struct link *link = slab_refill(&arena, 64, 40 * 64, &count); link; link = link_follow(link))
        listed++;
    assert_true(count == 15 && listed == 20);
    assert_null(check_arena(&arena));
}
