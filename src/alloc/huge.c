#include "alloc/huge.h"

#include "alloc/arenas.h"
#include "alloc/budget.h"
#include "base/os.h"

/* A size that was freed once is likely to recur, and is then better kept in the heap than faulted in every time.
 * Beyond these bytes the dirty budget would not keep it anyway. */
#define HUGE_THRESHOLD_MAX (64 * MIB)
/* From these bytes on, a block is resized by whole regions, so that the kernel keeps its huge pages whole. */
#define HUGE_ROUND_MIN (24 * MIB)
/* Past this many, blocks go to the heap: a process may have only about 65,000 mappings. */
#define HUGE_COUNT_MAX 8192

static _Atomic size_t huge_threshold, huge_count, huge_bytes, huge_peak_count, huge_peak_bytes, huge_returned;

struct huge_totals huge_totals(void)
{
    return (struct huge_totals){load_relaxed(&huge_count), load_relaxed(&huge_bytes), load_relaxed(&huge_peak_count),
                                load_relaxed(&huge_peak_bytes), load_relaxed(&huge_returned)};
}

bool huge_suits(size_t size)
{
    return size >= HUGE_MIN && size > load_relaxed(&huge_threshold) && load_relaxed(&huge_count) < HUGE_COUNT_MAX;
}

/* At least a granule, so that no two huge blocks start in the same one. */
static size_t huge_size_for(size_t size)
{
    return round_up(max_size(size, GRANULE), os_page_size);
}

static void huge_register(void *block, size_t size)
{
    struct granule *granule = pagemap_granule(block);
    granule->huge = block;
    granule->huge_size = size;
}

static void huge_account(size_t old_size, size_t size)
{
    raise_relaxed(&huge_peak_bytes, add_relaxed(&huge_bytes, size - old_size) + size - old_size);
    add_relaxed(&huge_returned, excess_of(old_size, size));
    budget_report((ptrdiff_t)(size - old_size), 0, 0);
    arenas_meet_budget(size > old_size ? size - old_size : old_size - size);
}

void *huge_alloc(size_t size, size_t alignment, enum huge_use use)
{
    os_init();
    size = huge_size_for(size);
    void *block = os_map_aligned(size, alignment);
    if (!block)
        return NULL;
    if (!pagemap_cover(block, 1)) {
        os_unmap(block, size);
        return NULL;
    }
    thp_advise_huge_block(block, 0, size, use);
    huge_register(block, size);
    raise_relaxed(&huge_peak_count, add_relaxed(&huge_count, 1) + 1);
    huge_account(0, size);
    return block;
}

void huge_free(void *block)
{
    size_t size = pagemap_granule(block)->huge_size;
    huge_register(block, 0);
    os_unmap(block, size);
    if (size <= HUGE_THRESHOLD_MAX)
        raise_relaxed(&huge_threshold, min_size(2 * size, HUGE_THRESHOLD_MAX));
    add_relaxed(&huge_count, SIZE_MAX);
    huge_account(size, 0);
}

void *huge_resize(void *block, size_t size)
{
    size_t old_size = pagemap_granule(block)->huge_size;
    size = huge_size_for(size);
    if (size >= HUGE_ROUND_MIN)
        size = size <= old_size ? min_size(round_up(size, REGION), old_size) : round_up(size, REGION);
    if (size == old_size)
        return block;
    /* After a move there is no way back, and another thread may be given the old address at once. */
    struct leaf *reserved = pagemap_reserve();
    if (!reserved)
        return NULL;
    huge_register(block, 0);
    void *moved = os_remap(block, old_size, size);
    pagemap_cover_with(reserved, moved);
    if (!moved) {
        huge_register(block, old_size);
        return NULL;
    }
    huge_register(moved, size);
    if (size > old_size)
        thp_advise_huge_block(moved, old_size, size, HUGE_GROWING);
    huge_account(old_size, size);
    return moved;
}
