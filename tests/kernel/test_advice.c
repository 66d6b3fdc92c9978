/* What the kernel is told about huge pages, and what is made of its answers. None of it needs real huge pages. */
#include "alloc/thp.h"
#include "core.h"

static struct advice {
    char *start, *end;
    long kind;
} history[4096];
static size_t history_length;
static size_t pinned_core;

long __wrap_kernel_call(long number, long a, long b, long c, long d, long e)
{
    if (number == SYS_sched_getaffinity) {
        if (pinned_core >= 8 * (size_t)b)
            return -EINVAL;
        ((uint64_t *)c)[pinned_core / 64] = (uint64_t)1 << pinned_core % 64;
        return b;
    }
    long result = __real_kernel_call(number, a, b, c, d, e);
    if (number == SYS_madvise) {
        require_below(history_length, COUNT_OF(history));
        history[history_length++] = (struct advice){(char *)a, (char *)a + b, c};
    }
    return result;
}

/* Whether any of the address's region was given that advice, and if so one more than its place in the history. */
static size_t last_advice(const char *address, long kind)
{
    const char *region = (char *)round_down((uintptr_t)address, REGION);
    size_t place = history_length;
    while (place && (history[place - 1].kind != kind || history[place - 1].start >= region + REGION ||
                     history[place - 1].end <= region))
        place--;
    return place;
}

/* A block of 8 MiB in a chunk with room for more, all of which gets huge pages. */
static char *start_with_a_large_block(void)
{
    options.thp = THP_ALWAYS;
    process_start();
    core.release(core.plain(8 * MIB));
    return core.plain(8 * MIB);
}

static void purge_beside_a_new_block(size_t size)
{
    char *old = start_with_a_large_block();
    char *new = core.plain(size);
    core.release(old);
    alloc_trim();
    char *hole = old + 4 * MIB, *untouched = new + size / 2;
    require(last_advice(hole, MADV_HUGEPAGE) < last_advice(hole, MADV_NOHUGEPAGE));
    require(last_advice(hole, MADV_NOHUGEPAGE) < last_advice(hole, MADV_DONTNEED));
    require(last_advice(untouched, MADV_HUGEPAGE) > last_advice(untouched, MADV_NOHUGEPAGE));
}

TEST(a_purge_withdraws_the_advice_from_its_hole_and_not_from_the_blocks_beside_it)
{
    assert_child_succeeds(purge_beside_a_new_block, 12 * MIB);
}

static void purge_a_tail(size_t kept)
{
    char *block = start_with_a_large_block();
    require(core.resize(block, kept) == block);
    alloc_trim();
    char *part = block + kept, *whole = part + REGION;
    require(last_advice(part, MADV_COLD) && last_advice(part, MADV_COLD) < last_advice(part, MADV_DONTNEED));
    require(!last_advice(whole, MADV_COLD) && last_advice(whole, MADV_DONTNEED));
}

TEST(a_huge_page_is_split_before_part_of_it_is_purged)
{
    assert_child_succeeds(purge_a_tail, 3 * MIB);
}

static void judge_by_huge_blocks(size_t count)
{
    process_start();
    for (size_t i = 0; i < count; i++)
        require(core.plain(4 * MIB));
    require(!thp_memory_is_sparse());
    for (size_t i = 0; i < 8 * count; i++)
        require(core.plain(MIB / 2));
    require(thp_memory_is_sparse());
}

TEST(huge_blocks_that_cause_no_faults_do_not_make_a_program_sparse_but_heap_blocks_do)
{
    assert_child_succeeds(judge_by_huge_blocks, 30);
}

static void count_pinned_threads(size_t cores)
{
    for (pinned_core = 0; pinned_core < cores; pinned_core++)
        require(os_cpu_count() == pinned_core + 1);
    pinned_core = 2000;
    require(os_cpu_count() >= 1024);
}

TEST(the_cores_of_pinned_threads_add_up)
{
    assert_child_succeeds(count_pinned_threads, 100);
}
