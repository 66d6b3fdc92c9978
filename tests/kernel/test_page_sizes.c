/* A kernel with larger pages than this one: it aligns its mappings to them, and accepts nothing less. */
#include "core.h"

#include <sys/auxv.h>
#include <unistd.h>

static size_t page_size;
static _Atomic size_t purged;

unsigned long __real_getauxval(unsigned long type);

unsigned long __wrap_getauxval(unsigned long type)
{
    return type == AT_PAGESZ ? page_size : __real_getauxval(type);
}

/* Never at a multiple of two pages, so that luck gives no more alignment than was promised. */
static long map_whole_pages(long size, long protection, long flags)
{
    long slack = 2 * (long)page_size;
    long start = __real_kernel_call(SYS_mmap, 0, size + slack, protection, flags, -1);
    require(start > 0);
    long lead = (slack + (long)page_size - start % slack) % slack;
    require(!lead || munmap((void *)start, (size_t)lead) == 0);
    require(munmap((void *)(start + lead + size), (size_t)(slack - lead)) == 0);
    return start + lead;
}

long __wrap_kernel_call(long number, long a, long b, long c, long d, long e)
{
    if (number == SYS_mmap || number == SYS_munmap || number == SYS_madvise || number == SYS_mremap)
        require((size_t)(a | b | (number == SYS_mremap ? c : 0)) % page_size == 0);
    if (number == SYS_madvise && c == MADV_DONTNEED)
        purged += (size_t)b;
    if (number == SYS_mmap)
        return map_whole_pages(b, c, d);
    if (number == SYS_mremap && c > b)
        return __real_kernel_call(number, a, b, c, d | MREMAP_FIXED,
                                  map_whole_pages(c, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS));
    return __real_kernel_call(number, a, b, c, d, e);
}

static void assert_at_each_page_size(void (*body)(size_t))
{
    for (page_size = (size_t)getpagesize(); page_size <= 64 * KIB; page_size *= 4)
        assert_child_succeeds(body, page_size);
}

static void work(size_t seed)
{
    static struct churn churn = {.allocator = &core};
    process_start();
    require(os_page_size == page_size);
    for (size_t round = 0; round < 8; round++) {
        churn_steps(&churn, seed + round, 2000);
        if (round % 2)
            churn_free_all(&churn);
        alloc_trim();
        require_a_sound_heap();
    }
}

TEST(every_call_works_in_whole_pages_of_the_size_that_the_kernel_names)
{
    assert_at_each_page_size(work);
}

static void peak(size_t unused)
{
    (void)unused;
    static void *blocks[20000];
    process_start();
    for (size_t i = 0; i < COUNT_OF(blocks); i++)
        blocks[i] = block_mark(core.plain(2000), 2000);
    for (size_t i = 0; i < COUNT_OF(blocks); i++)
        if (i % 500)
            core.release(blocks[i]);
    require_below(24 * MIB, purged);
    for (size_t i = 0; i < COUNT_OF(blocks); i += 500)
        block_verify(blocks[i]);
    require_a_sound_heap();
}

TEST(a_peak_is_purged_around_its_survivors_at_any_page_size)
{
    assert_at_each_page_size(peak);
}
