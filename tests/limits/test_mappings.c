/* The count of mappings, the address space, and locked pages. */
#include "../preload/served.h"
#include "base/base.h"
#include "churn.h"
#include "support.h"

#include <link.h>
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static void *blocks[140000];

/* The bound is held all the way, so that a fault cannot exhaust the machine. */
static void every_other_one_freed(size_t count)
{
    size_t bound = 1536 * MIB / (COUNT_OF(blocks) / count);
    for (size_t i = 0; i < count; i++) {
        require((blocks[i] = malloc(140000)));
        if (i % 1000 == 0)
            require_below(status_bytes("VmRSS"), bound);
    }
    for (size_t i = 0; i < count; i += 2)
        free(blocks[i]);
    require_below(status_bytes("VmHWM"), bound);
    require_below(count_mappings(), 1000);
}

TEST(untouched_blocks_of_140_kb_need_few_mappings_and_little_memory)
{
    assert_child_succeeds(every_other_one_freed, COUNT_OF(blocks) / 10);
    assert_child_succeeds(every_other_one_freed, COUNT_OF(blocks));
}

static void many_huge_blocks(size_t count)
{
    for (size_t i = 0; i < count; i++)
        require((blocks[i] = malloc(MIB + 1)));
    for (size_t i = 0; i < count; i += 2)
        free(blocks[i]);
    require_below(count_mappings(), 10000);
}

TEST(huge_blocks_leave_most_mappings_to_the_program)
{
    assert_child_succeeds(many_huge_blocks, 40000);
}

static int add_our_segments(struct dl_phdr_info *library, size_t size, void *total)
{
    (void)size;
    for (size_t i = 0; i < library->dlpi_phnum; i++)
        if (strstr(library->dlpi_name, "libmymalloc") && library->dlpi_phdr[i].p_type == PT_LOAD)
            *(size_t *)total += library->dlpi_phdr[i].p_memsz;
    return 0;
}

static size_t mapped_at_start;

__attribute__((constructor(101))) static void note_the_start(void)
{
    require(mallinfo2().arena == 0);
    mapped_at_start = status_bytes("VmSize");
}

TEST(a_program_that_has_allocated_little_has_under_8_mib_mapped_by_us)
{
    size_t segments = 0;
    dl_iterate_phdr(add_our_segments, &segments);
    assert_true(segments > 0);
    for (size_t i = 0; i < 1000; i++)
        blocks[i] = malloc(1 + i % 500);
    assert_in_range(status_bytes("VmSize") - mapped_at_start + segments, 1, 8 * MIB - 1);
    for (size_t i = 0; i < 1000; i++)
        free(blocks[i]);
}

static struct churn churn;

static void churn_and_trim(void)
{
    for (uint64_t round = 0; round < 3; round++) {
        churn_steps(&churn, round, 1000);
        malloc_trim(0);
        churn_steps(&churn, ~round, 1000);
        churn_free_all(&churn);
        malloc_trim(0);
        require(served_check() == 0);
    }
}

/* The kernel refuses to purge a locked page, so it keeps its bytes. */
static void lock_some_pages(size_t size)
{
    for (size_t i = 0; i < 40; i++)
        blocks[i] = memset(malloc(size), 0xff, size);
    for (size_t i = 1; i < 39; i++) {
        require(i % 3 || mlock((char *)blocks[i] + size / 2, 1) == 0);
        free(blocks[i]);
    }
    malloc_trim(0);
    for (size_t i = 1; i < 39; i++)
        require(all_zero(calloc(size, 1), size));
    churn_and_trim();
}

TEST(calloc_gives_zeros_where_freed_pages_were_left_locked)
{
    assert_child_succeeds(lock_some_pages, 20000);
    assert_child_succeeds(lock_some_pages, 300000);
}

/* An ordinary user may lock only a few MiB, and past that mmap fails. */
static void lock_all_pages(size_t flags)
{
    churn.may_fail = geteuid() != 0;
    churn.size_bits = 21;
    require(mlockall((int)flags) == 0);
    churn_and_trim();
}

TEST(the_heap_works_with_all_new_pages_locked)
{
    assert_child_succeeds(lock_all_pages, MCL_FUTURE);
    assert_child_succeeds(lock_all_pages, MCL_FUTURE | MCL_ONFAULT);
}

/* In a new process: this one's table of blocks and its libraries would use up the limit. */
static void run_the_locker(size_t size)
{
    char argument[20];
    snprintf(argument, sizeof argument, "%zu", size);
    execl(LOCKER, LOCKER, argument, NULL);
    require(false);
}

TEST(a_program_that_locks_all_its_memory_gets_4_mib_of_the_usual_8)
{
    for (size_t size = 48; size < MIB; size *= 8)
        assert_child_succeeds(run_the_locker, size);
}

/* mremap refuses a range that is more than one mapping. */
static void split_then_grow(size_t size)
{
    size_t before = mallinfo2().hblkhd;
    char *block = malloc(size);
    require(mallinfo2().hblkhd >= before + size); /* it is a mapping of its own */
    pattern_fill(block, size, 1);
    require(madvise((void *)round_down((uintptr_t)block + size / 2, (size_t)getpagesize()), 1, MADV_DONTDUMP) == 0);
    char *moved = realloc(block, 3 * size);
    require(moved && moved != block && pattern_holds(moved, size, 1));
    free(moved);
    malloc_trim(0);
    require(mallinfo2().hblkhd == before);
}

TEST(a_huge_block_grows_after_the_program_has_split_its_mapping)
{
    assert_child_succeeds(split_then_grow, 5 * MIB);
}
