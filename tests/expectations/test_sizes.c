/* What realloc does with a block, and what can be had when memory is short. */
#include "../preload/served.h"
#include "base/base.h"
#include "support.h"
#include "tasks.h"

#include <malloc.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/resource.h>

/* Enough blocks of a small size for an allocator to treat it as a busy one. */
static size_t repeats_for(size_t size)
{
    return size < 2000 ? 300 : 2;
}

/* glibc's manual guarantees this. */
TEST(realloc_to_the_same_size_keeps_the_address)
{
    for (size_t size = 1; size < 100 * MIB; size += size / 4 + 1) {
        void *blocks[300];
        for (size_t i = 0; i < repeats_for(size); i++) {
            blocks[i] = i % 2 ? malloc(size) : calloc(1, size);
            assert_non_null(blocks[i]);
            assert_ptr_equal(realloc(opaque(blocks[i]), size), blocks[i]);
        }
        for (size_t i = 0; i < repeats_for(size); i++)
            free(blocks[i]);
    }
}

TEST(realloc_of_an_aligned_block_to_the_same_size_keeps_the_address)
{
    void *busy[1000];
    for (size_t i = 0; i < COUNT_OF(busy); i++)
        busy[i] = malloc(256);
    for (size_t alignment = 32; alignment <= 128 * MIB; alignment *= 2) {
        void *block = memalign(alignment, 8);
        assert_non_null(block);
        assert_ptr_equal(realloc(opaque(block), 8), block);
        free(block);
    }
    for (size_t i = 0; i < COUNT_OF(busy); i++)
        free(busy[i]);
}

/* Programs trim a buffer and go on using pointers into it. */
/* Programs that append with one realloc for each item would otherwise take quadratic time. */
TEST(a_block_that_grows_in_small_steps_is_seldom_moved)
{
    char *block = NULL;
    size_t moves = 0;
    for (size_t size = 1; size < 8 * MIB; size += 23) {
        uintptr_t old = (uintptr_t)block;
        block = realloc(block, size);
        assert_non_null(block);
        moves += (uintptr_t)block != old;
    }
    free(block);
    assert_in_range(moves, 1, 500);
}

/* Programs count it against their budgets. */
TEST(the_usable_size_is_near_the_size_asked_for)
{
    void *blocks[200] = {0};
    uint64_t seed = 1;
    for (size_t i = 0; i < 30000; i++) {
        size_t size = random_size(&seed, 22), slot = random_next(&seed) % COUNT_OF(blocks);
        free(blocks[slot]);
        blocks[slot] = malloc(size);
        assert_in_range(malloc_usable_size(blocks[slot]), size, 2 * size + (getenv("MYMALLOC_PROFILE") ? 1200 : 128));
    }
    for (size_t i = 0; i < COUNT_OF(blocks); i++)
        free(blocks[i]);
}

/* A program that is given such a block dies when it fills it, instead of reporting the error. */
TEST(a_size_that_the_kernel_would_not_commit_is_refused)
{
    size_t size = MIB * MIB;
    void *mapping = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    bool granted = mapping != MAP_FAILED && munmap(mapping, size) == 0;
    void *block = malloc(size);
    assert_int_equal(block != NULL, granted);
    free(block);
}

static void limit_address_space(size_t headroom)
{
    rlim_t limit = status_bytes("VmSize") + headroom;
    require(setrlimit(RLIMIT_AS, &(struct rlimit){limit, limit}) == 0);
}

static void use_up_memory(void)
{
    for (size_t size = MIB; size; size /= 2)
        while (malloc(size))
            continue;
}

static void shrink_with_no_memory_left(size_t headroom)
{
    static char *blocks[4000];
    size_t count = 0;
    limit_address_space(headroom);
    for (size_t size = 4 * MIB; size >= 16; size /= 2) {
        for (size_t i = 0; i < repeats_for(size); i++, count++) {
            require((blocks[count] = malloc(size)));
            pattern_fill(blocks[count], 8, count);
        }
    }
    for (size_t i = 0; i < count; i++) {
        use_up_memory();
        char *shrunk = realloc(blocks[i], 8);
        require(shrunk && pattern_holds(shrunk, 8, i));
    }
}

TEST(shrinking_never_fails)
{
    assert_child_succeeds(shrink_with_no_memory_left, 48 * MIB);
}

static void spend_a_reserve(size_t size)
{
    limit_address_space(32 * MIB);
    void *reserve = malloc(size);
    require(reserve);
    use_up_memory();
    free(reserve);
    for (size_t i = 0; i < 100; i++)
        require(malloc(1 + i * 7));
}

/* Editors and interpreters keep one, so that they can still save their work and report the error. */
TEST(a_reserve_that_is_freed_when_memory_has_run_out_serves_small_blocks)
{
    assert_child_succeeds(spend_a_reserve, 100 * KIB);
    assert_child_succeeds(spend_a_reserve, 4 * MIB);
}

static void map_after_freeing(size_t size)
{
    limit_address_space(size + size / 4);
    for (int round = 0; round < 3; round++) {
        void *block = malloc(size);
        require(block);
        free(block);
    }
    require(mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) != MAP_FAILED);
}

TEST(the_addresses_of_a_very_large_block_are_the_programs_again_once_it_is_freed)
{
    assert_child_succeeds(map_after_freeing, 40 * MIB);
    assert_child_succeeds(map_after_freeing, 80 * MIB);
}

/* Tagged pointers keep their tags in the top 16 bits. */
TEST(addresses_fit_in_48_bits)
{
    for (size_t size = 1; size <= 1024 * MIB; size *= 2) {
        void *block = malloc(size);
        assert_in_range((uintptr_t)block, 1, ((uintptr_t)1 << 48) - size);
        free(block);
    }
}

static void *resize_the_first_blocks(void *size)
{
    void *first = malloc((size_t)size);
    for (int i = 0; i < 100; i++)
        free(opaque(malloc(100)));
    require(realloc(opaque(first), (size_t)size) == first);
    free(first);
    return NULL;
}

TEST(realloc_of_a_threads_first_block_to_the_same_size_keeps_the_address)
{
    for (size_t size = 1; size < 600; size += 7)
        run_thread(resize_the_first_blocks, (void *)size);
}
