#include "arena/check.h"
#include "arena/span.h"
#include "support.h"

#include <string.h>

static struct arena arena;

static void *take(size_t size, size_t alignment)
{
    void *block = NULL;
    for (int tries = 0; tries < 100 && !block; tries++)
        block = span_alloc(&arena, size, alignment);
    return block;
}

TEST(a_span_suits_only_blocks_whose_header_would_cost_much)
{
    assert_true(span_suits(4096, 4096));
    assert_true(span_suits(12288, 4096));
    assert_true(span_suits(65536, 65536));
    assert_false(span_suits(4000, 4096));
    assert_false(span_suits(65536, 512));
    assert_false(span_suits(4096, 64));
    assert_false(span_suits(0, 4096));
    assert_false(span_suits(SIZE_MAX, 4096));
}

TEST(blocks_are_aligned_and_keep_their_bytes_and_an_empty_span_goes_back_to_the_heap)
{
    const size_t shapes[][2] = {{512, 512}, {1536, 512}, {4096, 4096}, {12288, 4096}, {16384, 16384}, {65536, 65536}};
    os_init();
    arena_init(&arena);
    for (size_t shape = 0; shape < COUNT_OF(shapes); shape++) {
        size_t size = shapes[shape][0], alignment = shapes[shape][1];
        char *blocks[200] = {0};
        uint64_t seed = shape;
        for (size_t step = 0; step < 1000 + COUNT_OF(blocks); step++) {
            size_t index = step < 1000 ? random_next(&seed) % COUNT_OF(blocks) : step - 1000;
            char *block = blocks[index];
            if (block) {
                assert_true(pattern_holds(block, size, index));
                span_free(&arena, span_of(pagemap_granule(block)), block);
                blocks[index] = NULL;
            } else if (step < 1000) {
                assert_non_null(blocks[index] = take(size, alignment));
                assert_int_equal((uintptr_t)blocks[index] % alignment, 0);
                pattern_fill(blocks[index], size, index);
            }
            if (step % 20 == 0)
                assert_null(check_arena(&arena));
        }
        assert_int_equal(arena.heap.used + arena.spans.spare + arena.loose, 0);
    }
}

TEST(the_pages_of_a_free_block_are_dirty_while_its_neighbours_live)
{
    os_init();
    memset(&arena, 0, sizeof arena);
    arena_init(&arena);
    char *blocks[3];
    for (size_t i = 0; i < COUNT_OF(blocks); i++)
        blocks[i] = take(16384, 16384);
    assert_int_equal(arena.pages.dirty, 0);
    span_free(&arena, span_of(pagemap_granule(blocks[1])), blocks[1]);
    assert_int_equal(arena.pages.dirty, 16384);
}

TEST(an_emptied_span_between_two_others_keeps_the_page_with_its_links)
{
    os_init();
    memset(&arena, 0, sizeof arena);
    arena_init(&arena);
    char *blocks[3 * SPAN_BLOCKS];
    for (size_t i = 0; i < COUNT_OF(blocks); i++)
        blocks[i] = take(4096, 4096);
    for (char **block = blocks + SPAN_BLOCKS; block < blocks + COUNT_OF(blocks) - SPAN_BLOCKS; block++)
        span_free(&arena, span_of(pagemap_granule(*block)), *block);
    assert_null(check_arena(&arena));
}
