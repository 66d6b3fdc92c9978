/* Linux 4.18, as RHEL 8 sets it up: it knows no advice from MADV_COLD on, and gives huge pages to every mapping that
 * does not refuse them. Advising each new mapping has the same effect as that setting. */
#include "core.h"

#include "base/libc/names.h"
#include "mymalloc.h"

#include <stdio.h>
#include <string.h>

static size_t refusals[MADV_POPULATE_WRITE + 1];

long __wrap_kernel_call(long number, long a, long b, long c, long d, long e)
{
    if (number == SYS_madvise && c >= MADV_COLD) {
        refusals[c]++;
        return -EINVAL;
    }
    long result = __real_kernel_call(number, a, b, c, d, e);
    if (number == SYS_mmap && result > 0)
        __real_kernel_call(SYS_madvise, result, b, MADV_HUGEPAGE, 0, 0);
    return result;
}

/* Unlike RSS, this tells even on a machine that has no huge page to give. */
static bool may_get_huge_pages(const void *address)
{
    char line[512];
    bool is_inside = false, may = false;
    FILE *smaps = fopen("/proc/self/smaps", "r");
    require(smaps);
    while (fgets(line, sizeof line, smaps)) {
        char *rest;
        uintptr_t start = strtoul(line, &rest, 16);
        if (*rest == '-')
            is_inside = start <= (uintptr_t)address && (uintptr_t)address < strtoul(rest + 1, NULL, 16);
        may |= is_inside && strncmp(line, "VmFlags:", 8) == 0 && strstr(line, " hg");
    }
    fclose(smaps);
    return may;
}

enum { PLAIN, ZEROED, ALIGNED, PRIVATE, GROWN, WAYS };
static size_t way;

static char *take(size_t size)
{
    static mymalloc_heap *heap;
    if (way == PRIVATE)
        return mymalloc_heap_alloc(heap = heap ? heap : mymalloc_heap_new(MYMALLOC_SEGREGATED), size);
    return way == PLAIN    ? core.plain(size)
           : way == ZEROED ? core.zeroed(size)
           : way == ALIGNED
               ? core.aligned(size, 4096)
               : core.resize(core.plain(size > 2 * MIB ? size / 2 : 1), size); /* so that little is copied */
}

static void touch_sparsely(size_t size)
{
    process_start();
    size_t before = status_bytes("RssAnon"), touched = 0;
    char *block = NULL;
    for (size_t total = 0; total < 128 * MIB; total += size) {
        require((block = take(size)));
        for (size_t offset = 0; offset < size; offset += MIB, touched++)
            block[offset] = 1;
    }
    require(!may_get_huge_pages(block + size / 2));
    require_below(status_bytes("RssAnon"), before + 3 * touched * os_page_size + 3 * MIB);
}

TEST(sparse_blocks_of_every_kind_stay_sparse)
{
    const size_t sizes[] = {100 * KIB, 600 * KIB, MIB + 1, 5 * MIB, 20 * MIB, 128 * MIB};
    for (way = 0; way < WAYS; way++)
        for (size_t i = 0; i < COUNT_OF(sizes); i++)
            assert_child_succeeds(touch_sparsely, sizes[i]);
}

static void build_and_drop(size_t mode)
{
    static char *blocks[20000];
    options.thp = (enum thp_mode)mode;
    process_start();
    size_t before = status_bytes("RssAnon");
    for (size_t i = 0; i < COUNT_OF(blocks); i++)
        blocks[i] = block_mark(core.plain(2000), 2000);
    for (size_t i = 0; i < COUNT_OF(blocks); i++)
        if (i % 500)
            core.release(blocks[i]);
    alloc_trim();
    require(refusals[mode == THP_ALWAYS ? MADV_COLD : MADV_POPULATE_WRITE] > 0);
    require_below(status_bytes("RssAnon"), before + 3 * MIB);
    for (size_t i = 0; i < COUNT_OF(blocks); i++) {
        if (i % 500)
            require(all_zero(core.zeroed(2000), 2000));
        else
            block_verify(blocks[i]);
    }
    require_a_sound_heap();
}

TEST(a_dense_heap_grows_and_shrinks_without_the_newer_advice)
{
    assert_child_succeeds(build_and_drop, THP_AUTO);
    assert_child_succeeds(build_and_drop, THP_ALWAYS);
}
