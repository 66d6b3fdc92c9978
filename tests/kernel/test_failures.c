/* One script is run again and again, and each time a later system call fails: that one alone, or all from it on. */
#include "core.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

static struct {
    long number, result;
    size_t first, last; /* counted among the calls with that number */
} fault;
static size_t calls, mapped;

long __wrap_kernel_call(long number, long a, long b, long c, long d, long e)
{
    if (number == fault.number && ++calls >= fault.first && calls <= fault.last)
        return fault.result;
    long result = __real_kernel_call(number, a, b, c, d, e);
    if (result >= 0)
        mapped += (size_t)(number == SYS_mmap ? b : number == SYS_munmap ? -b : number == SYS_mremap ? c - b : 0);
    return result;
}

static struct {
    void *start;
    size_t size;
} blocks[1000];
static size_t block_count;

/* Only a lack of new mappings is an excuse for NULL, and one failure is not enough. */
static bool succeeded(const void *block)
{
    require(block || (errno == ENOMEM && fault.number == SYS_mmap && fault.last > fault.first));
    return block;
}

static void add(size_t count, size_t size, size_t alignment)
{
    while (count--) {
        void *block = alignment ? core.aligned(size, alignment) : core.zeroed(size);
        if (!succeeded(block))
            continue;
        require(alignment ? (uintptr_t)block % alignment == 0 : all_zero(block, size));
        blocks[block_count].start = block_mark(block, size);
        blocks[block_count++].size = size;
    }
}

static void resize_the_last(size_t size)
{
    if (!block_count)
        return;
    void *block = core.resize(blocks[block_count - 1].start, size);
    if (!succeeded(block))
        return;
    require(*(size_t *)block == blocks[block_count - 1].size);
    blocks[block_count - 1].start = block_mark(block, size);
    blocks[block_count - 1].size = size;
}

static void free_all_but_one_in(size_t period)
{
    size_t kept = 0;
    for (size_t i = 0; i < block_count; i++) {
        require(block_verify(blocks[i].start) == blocks[i].size);
        if (i % period == period - 1)
            blocks[kept++] = blocks[i];
        else
            core.release(blocks[i].start);
    }
    block_count = kept;
    alloc_trim();
    require_a_sound_heap();
}

static void *script(void *unused)
{
    add(300, 100, 0);
    add(30, 9000, 0);
    add(8, 200000, 0);
    add(1, 5000, 4 * MIB);
    add(1, MIB, 0);
    resize_the_last(2 * MIB);
    resize_the_last(MIB + MIB / 2);
    resize_the_last(MIB + 3 * MIB / 4);
    free_all_but_one_in(7);
    add(8, 200000, 0);
    add(20, 9000, 256);
    add(1, MIB, 0);
    free_all_but_one_in(SIZE_MAX);
    return unused;
}

/* In a thread, so that its cache goes too. Then nothing but leaves of the page map may be left. */
static void run_the_script(size_t unused)
{
    (void)unused;
    process_start();
    run_thread(script, NULL);
    bool reached = calls >= fault.first;
    fault.number = -1;
    alloc_trim();
    require_a_sound_heap();
    size_t leaf_size = round_up(sizeof(struct leaf), os_page_size), leaves = 0;
    for (struct leaf *leaf = NULL; (leaf = pagemap_after(leaf));)
        leaves++;
    require(mapped == leaves * leaf_size || mapped == (leaves + 1) * leaf_size);
    require(core.plain(100) && core.plain(10 * MIB));
    if (!reached)
        dprintf(STDERR_FILENO, "not reached");
}

static void fail_each_in_turn(long number, long result, size_t at_least)
{
    fault.number = number;
    fault.result = result;
    for (size_t round = 0;; round++) {
        fault.first = 1 + round / 2;
        fault.last = round % 2 ? SIZE_MAX : fault.first;
        struct outcome outcome = run_in_child(run_the_script, 0);
        if (outcome.status == 0 && strcmp(outcome.errors, "not reached") == 0)
            break;
        if (outcome.status || *outcome.errors)
            fail_msg("calls %zu to %zu: status %#x, %s", fault.first, fault.last, outcome.status, outcome.errors);
    }
    assert_true(fault.first > at_least);
}

TEST(any_mmap_may_fail)
{
    fail_each_in_turn(SYS_mmap, -ENOMEM, 4);
}

TEST(any_mremap_may_fail)
{
    fail_each_in_turn(SYS_mremap, -EFAULT, 1);
}

TEST(any_munmap_may_fail)
{
    fail_each_in_turn(SYS_munmap, -ENOMEM, 4);
}

TEST(any_madvise_may_fail)
{
    fail_each_in_turn(SYS_madvise, -EINVAL, 4);
}

TEST(an_emulator_may_report_every_purge_as_done_and_do_nothing)
{
    fault = (__typeof__(fault)){.number = SYS_madvise, .result = 0, .first = 1, .last = SIZE_MAX};
    assert_child_succeeds(run_the_script, 0);
}
