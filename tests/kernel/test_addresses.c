/* A kernel that puts mappings where the test says. */
#include "core.h"

#include <unistd.h>

#define GIB (1024 * MIB)

static uintptr_t next_address;
static size_t gap;
static void (*after_a_move)(uintptr_t old_address);

static long map_at_the_next_free_address(long size, long protection, long flags)
{
    for (int tries = 0; tries < 1000; tries++, next_address += MIB) {
        long start = __real_kernel_call(SYS_mmap, (long)next_address, size, protection, flags, -1);
        if (start == (long)next_address) {
            next_address += (size_t)size + gap;
            return start;
        }
        require(start < 0 || munmap((void *)start, (size_t)size) == 0);
    }
    require_failed("the addresses are free", __FILE__, __LINE__);
}

long __wrap_kernel_call(long number, long a, long b, long c, long d, long e)
{
    if (number == SYS_mmap)
        return map_at_the_next_free_address(b, c, d);
    if (number != SYS_mremap || c <= b)
        return __real_kernel_call(number, a, b, c, d, e);
    long moved = __real_kernel_call(number, a, b, c, d | MREMAP_FIXED,
                                    map_at_the_next_free_address(c, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS));
    if (after_a_move)
        after_a_move((uintptr_t)a);
    return moved;
}

static void work_from(size_t address)
{
    static struct churn churn = {.allocator = &core};
    next_address = address;
    process_start();
    churn_steps(&churn, address, 1500);
    require_a_sound_heap();
    churn_free_all(&churn);
    alloc_trim();
    require_a_sound_heap();
}

TEST(the_heap_works_low_and_high_in_address_spaces_of_each_width)
{
    assert_child_succeeds(work_from, 2 * GIB - 8 * MIB);
    assert_child_succeeds(work_from, 4 * GIB - 8 * MIB);
    for (unsigned bits = 39; bits <= 46; bits++)
        assert_child_succeeds(work_from, ((size_t)1 << bits) - 8 * GIB);
}

TEST(a_chunk_or_a_huge_block_may_straddle_two_leaves_of_the_page_map)
{
    for (size_t before = MIB; before <= 16 * MIB; before += 3 * MIB)
        assert_child_succeeds(work_from, 64 * GIB - before);
}

TEST(every_mapping_may_need_a_new_leaf)
{
    gap = GIB + (size_t)getpagesize();
    assert_child_succeeds(work_from, 64 * GIB);
    gap = 0;
}

static void *successor;

/* As another thread might, before the first has returned from mremap. */
static void take_the_old_address(uintptr_t address)
{
    next_address = address;
    successor = block_mark(core.plain(2 * MIB), 2 * MIB);
    require((uintptr_t)successor == address);
}

static void move_and_reuse(size_t address)
{
    next_address = address;
    process_start();
    void *block = core.plain(2 * MIB);
    after_a_move = take_the_old_address;
    core.release(core.resize(block, 8 * MIB));
    block_verify(successor);
    core.release(successor);
}

TEST(the_old_address_of_a_moved_block_may_be_given_out_at_once)
{
    assert_child_succeeds(move_and_reuse, 64 * GIB);
}

/* The kernel here has no such addresses to give, but the page map needs none to be mapped. */
static void cover_the_top(size_t bits)
{
    const char *top = (const char *)((size_t)1 << bits) - 1;
    next_address = 64 * GIB;
    process_start();
    require(pagemap_cover(top, 1) && pagemap_leaf(top) && !pagemap_leaf(top + 1));
}

TEST(the_page_map_reaches_the_top_of_the_widest_address_space)
{
#if defined(__aarch64__)
    assert_child_succeeds(cover_the_top, 48);
#else
    assert_child_succeeds(cover_the_top, 47);
#endif
}
