#include "arena/arena.h"
#include "arena/check.h"
#include "base/os.h"
#include "fixture.h"
#include "pages/purge.h"
#include "support.h"

#include <string.h>

static struct block *take(size_t size)
{
    struct block *block = arena_alloc(&arena, size, BLOCK_ALIGN, NULL);
    assert_non_null(block);
    memset(block_payload(block), 0xa5, size - BLOCK_HEADER);
    return block;
}

static bool purge(void)
{
    struct purge plan;
    purge_plan_dirtiest(&arena.pages, &plan);
    if (plan.region)
        purge_run(&plan);
    return plan.region;
}

TEST(only_whole_free_pages_count_as_dirty)
{
    start();
    take(64);
    struct block *crumb = take(2000);
    take(64);
    struct block *large = take(8 * os_page_size);
    take(64);
    arena_free(&arena, crumb);
    assert_int_equal(arena.pages.dirty, 0);
    arena_free(&arena, large);
    assert_int_equal(arena.pages.dirty, 7 * os_page_size);
    assert_null(check_arena(&arena));
}

TEST(merging_keeps_dirty_and_clean_pages_apart)
{
    start();
    struct block *purged = take(256 * KIB), *kept = take(256 * KIB);
    take(64);
    arena_free(&arena, purged);
    purge();
    size_t clean = arena.pages.clean;
    arena_free(&arena, kept);
    assert_int_equal(arena.pages.clean, clean);
    assert_in_range(arena.pages.dirty, 256 * KIB - os_page_size, 256 * KIB + os_page_size);
    assert_null(check_arena(&arena));
}

TEST(an_arena_with_nothing_in_use_gives_up_all_its_chunks)
{
    start();
    struct block *blocks[100];
    for (size_t i = 0; i < COUNT_OF(blocks); i++)
        blocks[i] = take(200 * KIB);
    for (size_t i = 0; i < COUNT_OF(blocks); i++)
        arena_free(&arena, blocks[i]);
    while (arena.heap.chunks) {
        assert_true(chunk_is_empty(arena.heap.chunks));
        arena_remove_chunk(&arena, arena.heap.chunks);
    }
    assert_int_equal(pages_mapped(&arena.pages) + arena.loose, 0);
    assert_false(purge());
}

TEST(what_is_reported_as_zeros_is_zeros_under_random_use_and_purges)
{
    start();
    struct block *slots[300] = {0};
    uint64_t seed = 1;
    size_t zeros_seen = 0;
    for (int step = 0; step < 20000; step++) {
        size_t index = random_next(&seed) % COUNT_OF(slots), size = block_size_for(random_size(&seed, 19));
        struct block *block = slots[index];
        if (!block) {
            struct range zeros = {0};
            block = arena_alloc(&arena, size, BLOCK_ALIGN << (step % 7 ? 0 : step % 13), &zeros);
            char *from = zeros.start > (char *)block_payload(block) ? zeros.start : block_payload(block);
            char *to = zeros.end < (char *)block_after(block) ? zeros.end : (char *)block_after(block);
            assert_true(from >= to || all_zero(from, (size_t)(to - from)));
            zeros_seen += from < to;
        } else {
            assert_true(pattern_holds(block_payload(block), block_size(block) - BLOCK_HEADER, index));
            if (step % 3 || !arena_resize(&arena, block, size)) {
                arena_free(&arena, block);
                block = NULL;
            }
        }
        if ((slots[index] = block))
            pattern_fill(block_payload(block), block_size(block) - BLOCK_HEADER, index);
        if (step % 50 == 0) {
            purge();
            assert_null(check_arena(&arena));
        }
    }
    assert_true(zeros_seen > 20);
}

TEST(an_unused_huge_page_is_purged_first_however_little_of_it_is_dirty)
{
    start();
    options.thp = THP_ALWAYS;
    struct block *first = take(MIB);
    take(MIB - 256 * KIB);
    struct block *across = take(512 * KIB);
    options.thp = THP_AUTO;
    arena_free(&arena, first);
    arena_free(&arena, across);
    assert_true(purge());
    assert_in_range(arena.pages.dirty, MIB, MIB + 256 * KIB);
    assert_null(check_arena(&arena));
}
