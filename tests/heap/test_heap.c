#include "heap/heap.h"
#include "support.h"

#include <string.h>

#define KEY 0x9d2c5680a3f1b7c5
#define MEMORY (4 * MIB)

static _Alignas(16384) char memory[MEMORY];
static struct block *heads[BINS_MAX];
static struct heap heap;
static enum policy policy;

static void start(size_t chunks, size_t bins)
{
    memset(heads, 0, sizeof heads);
    heap_init(&heap, policy, heads, bins, KEY);
    for (size_t i = 0; i < chunks; i++)
        heap_add_chunk(&heap, memory + i * (MEMORY / chunks), MEMORY / chunks);
}

static struct block *take_aligned(size_t size, size_t alignment)
{
    struct block *found = heap_find(&heap, size, alignment);
    return found ? heap_carve(&heap, found, heap_lead(&heap, found, alignment), size) : NULL;
}

static struct block *take(size_t size)
{
    return take_aligned(size, BLOCK_ALIGN);
}

TEST(a_block_in_use_costs_eight_bytes)
{
    start(1, BINS_MAX);
    char *first = block_payload(take(block_size_for(1000)));
    assert_ptr_equal(block_payload(take(block_size_for(1000))), first + 1008);
}

TEST(a_freed_block_merges_both_ways)
{
    start(1, BINS_MAX);
    struct block *left = take(64), *middle = take(128), *right = take(256);
    take(32);
    heap_free(&heap, left);
    heap_free(&heap, right);
    assert_ptr_equal(heap_free(&heap, middle), left);
    assert_int_equal(block_size(left), 64 + 128 + 256);
    assert_null(heap_check(&heap));
}

TEST(fenceposts_keep_adjacent_chunks_apart)
{
    start(2, BINS_MAX);
    size_t whole = MEMORY / 2 - CHUNK_OVERHEAD;
    struct block *one = take(whole), *other = take(whole);
    assert_null(take(BLOCK_MIN));
    heap_free(&heap, one);
    heap_free(&heap, other);
    assert_null(take(whole + BLOCK_ALIGN));
    assert_true(chunk_is_empty(heap.chunks));
    heap_remove_chunk(&heap, heap.chunks);
    assert_int_equal(heap.size, whole);
    assert_null(heap_check(&heap));
}

TEST(the_smallest_hole_that_fits_is_chosen)
{
    start(1, BINS_MAX);
    const size_t sizes[] = {9008, 5008, 3008, 7008};
    struct block *holes[COUNT_OF(sizes)];
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        holes[i] = take(sizes[i]);
        take(32);
    }
    for (size_t i = 0; i < COUNT_OF(sizes); i++)
        heap_free(&heap, holes[i]);
    assert_ptr_equal(take(4000), holes[1]);
    assert_ptr_equal(take(7008), holes[3]);
}

TEST(an_aligned_search_finds_a_lone_hole_of_just_that_size)
{
    start(1, BINS_MAX);
    take_aligned(16384, 16384);
    struct block *hole = take_aligned(16384, 16384);
    take_aligned(16384, 16384);
    heap_free(&heap, hole);
    assert_ptr_equal(take_aligned(16384, 16384), hole);
}

TEST(a_block_grows_into_its_free_neighbour_and_no_further)
{
    start(1, BINS_MAX);
    struct block *block = take(64), *neighbour = take(512);
    take(32);
    assert_int_equal(heap_reach(&heap, block), 64);
    heap_free(&heap, neighbour);
    assert_int_equal(heap_reach(&heap, block), 576);
    heap_grow(&heap, block, 256);
    assert_int_equal(block_size(block), 256);
    assert_int_equal(block_size(block_after(block)), 320);
    assert_null(heap_check(&heap));
}

TEST(the_checker_sees_any_flipped_byte_of_a_tag_or_link)
{
    start(1, BINS_MAX);
    take(64);
    struct block *hole = take(64);
    take(64);
    heap_free(&heap, hole);
    for (size_t offset = 0; offset < 72; offset++) {
        if (offset >= sizeof *hole && offset < 56)
            continue;
        /* A link that still looks like an address would be followed. */
        if (offset >= 8 && offset < 14)
            continue;
        ((char *)hole)[offset] ^= 0x11;
        assert_non_null(heap_check(&heap));
        ((char *)hole)[offset] ^= 0x11;
    }
    assert_null(heap_check(&heap));
}

struct slot {
    struct block *block;
    size_t size;
};

static void random_step(uint64_t *seed, struct slot *slot, uint64_t tag)
{
    size_t size = heap_size_for(&heap, random_size(seed, 15));
    if (!slot->block) {
        size_t alignment = random_next(seed) % 8 ? BLOCK_ALIGN : BLOCK_ALIGN << random_next(seed) % 10;
        if (!(slot->block = take_aligned(size, alignment)))
            return;
        assert_int_equal((uintptr_t)block_payload(slot->block) % alignment, 0);
    } else {
        assert_true(pattern_holds(block_payload(slot->block), slot->size - BLOCK_HEADER, tag));
        if (random_next(seed) % 3 || size > heap_reach(&heap, slot->block)) {
            heap_free(&heap, slot->block);
            *slot = (struct slot){0};
            return;
        }
        if (size > slot->size) {
            heap_grow(&heap, slot->block, size);
        } else {
            struct block *rest = heap_split(&heap, slot->block, size);
            if (rest)
                heap_free(&heap, rest);
        }
    }
    slot->size = block_size(slot->block);
    assert_in_range(slot->size, size, size + heap.block_min - 1);
    pattern_fill(block_payload(slot->block), slot->size - BLOCK_HEADER, tag);
}

TEST(random_operations_agree_with_a_model)
{
    for (uint64_t run = 1; run <= 8; run++) {
        struct slot slots[2000] = {0};
        uint64_t seed = run;
        size_t used = 0;
        policy = run < 4 ? (enum policy)run : POLICY_SEGREGATED;
        start(4, run % 2 ? BINS_MAX : 40);
        for (int step = 0; step < 30000; step++) {
            size_t index = random_next(&seed) % COUNT_OF(slots);
            used -= slots[index].size;
            random_step(&seed, &slots[index], index);
            used += slots[index].size;
            assert_int_equal(heap.used, used);
            if (step % 200 == 0)
                assert_null(heap_check(&heap));
        }
        for (size_t i = 0; i < COUNT_OF(slots); i++)
            if (slots[i].block)
                heap_free(&heap, slots[i].block);
        for (struct chunk *chunk = heap.chunks; chunk; chunk = chunk->next)
            assert_true(chunk_is_empty(chunk));
    }
}
