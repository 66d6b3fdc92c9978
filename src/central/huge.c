#include "central/huge.h"

#include "base/os.h"
#include "base/tuning.h"
#include "central/kept.h"
#include "central/reclaim.h"
#include "pages/budget.h"
#include "pages/evidence.h"
#include "pages/price.h"

/* Bytes in a growing block before it may get huge pages: enough to hide an unused one. It is then resized by whole
 * regions, so that the kernel keeps them whole. */
#define HUGE_ADVICE_MIN (8 * MIB)
/* Past this many, those that can go to the heap: a process may have only about 65,000 mappings. */
#define HUGE_COUNT_MAX 8192

_Atomic size_t huge_bytes, huge_returned;
static _Atomic size_t huge_count, huge_peak_count, huge_peak_bytes;
/* Sizes up to this one recur, and were last seen to in that round. */
static _Atomic size_t huge_recurring;
static _Atomic uint32_t huge_recurring_round;

struct huge_totals huge_totals(void)
{
    return (struct huge_totals){load_relaxed(&huge_count), load_relaxed(&huge_bytes), load_relaxed(&huge_peak_count),
                                load_relaxed(&huge_peak_bytes)};
}

/* The caller has looked at the clock. */
static size_t huge_recurring_size(void)
{
    return load_relaxed(&pages_round) - load_relaxed(&huge_recurring_round) <= 2 ? load_relaxed(&huge_recurring) : 0;
}

static void huge_note_recurring(size_t up_to)
{
    size_t recurring = min_size(max_size(huge_recurring_size(), up_to), HUGE_ALWAYS);
    uint32_t round = load_relaxed(&pages_round);
    if (recurring != load_relaxed(&huge_recurring) || round != load_relaxed(&huge_recurring_round)) {
        store_relaxed(&huge_recurring, recurring);
        store_relaxed(&huge_recurring_round, round);
    }
}

bool huge_decide(size_t size)
{
    size_t from;
    if (size >= HUGE_MIN)
        reclaim_keep_time();
    if (load_relaxed(&tuning.never_maps) || (size <= HUGE_ALWAYS && load_relaxed(&huge_count) >= HUGE_COUNT_MAX))
        return false;
    if (tuning_get(&tuning.map_from, &from))
        return size >= from;
    if (size < HUGE_MIN || size > huge_recurring_size())
        return size >= HUGE_MIN;
    huge_note_recurring(size + size / 4); /* less than a free does, or a buffer that doubles would stay in the heap */
    budget_expect(size);
    return false;
}

/* At least a granule, so that no two huge blocks start in the same one. */
static size_t huge_size_for(size_t size)
{
    return round_up(max_size(size, GRANULE), os_page_size);
}

static void huge_register(void *block, size_t size, bool recurs)
{
    struct granule *granule = pagemap_granule(block);
    granule->huge = block;
    granule->huge_size = size;
    granule->huge_recurs = recurs;
}

static void huge_account(size_t old_size, size_t size)
{
    raise_relaxed(&huge_peak_bytes, add_relaxed(&huge_bytes, size - old_size) + size - old_size);
    budget_report((struct usage){.held = size - old_size}, 0, 0);
    reclaim_meet_budget(size > old_size ? size - old_size : old_size - size);
}

/* Always for the whole mapping: mremap refuses one that advice has split. Its bytes from `old_size` on are fresh, and
 * the first regions of those tell the price. */
static void huge_advise(char *block, size_t old_size, size_t size, bool will_be_written)
{
    enum thp_mode mode = price_mode();
    if (mode != THP_AUTO) {
        os_advise_huge(block, size, mode == THP_ALWAYS);
    } else if (will_be_written) {
        bool allowed = price_allows(size - old_size);
        os_advise_huge(block, size, allowed);
        char *at = (char *)round_up((uintptr_t)block + old_size, REGION);
        char *end = at + min_size(HUGE_ADVICE_MIN, excess_of((uintptr_t)block + size, (uintptr_t)at));
        for (; allowed && at + REGION <= end && price_fault_in(at); at += REGION)
            if (!(allowed = price_allows(0)))
                os_advise_huge(block, size, false);
    }
}

static char *huge_reuse(size_t size)
{
    struct range range = kept_take(size);
    size_t had = (size_t)(range.end - range.start);
    if (!had || had == size)
        return had ? range.start : NULL;
    char *block = os_remap(range.start, had, size);
    if (!block)
        os_unmap(range.start, had);
    return block;
}

void *huge_alloc(size_t size, size_t alignment, enum huge_use use)
{
    os_init();
    size = huge_size_for(size);
    bool may_recur = size > HUGE_ALWAYS && use == HUGE_PLAIN;
    char *block = may_recur && alignment <= os_page_size ? huge_reuse(size) : NULL;
    bool is_reused = block;
    if (!block && !(block = os_map_aligned(size, alignment)))
        return NULL;
    if (!pagemap_cover(block, 1)) {
        os_unmap(block, size);
        return NULL;
    }
    bool recurs = is_reused || (may_recur && evidence_expects_written(size));
    /* Some systems give huge pages unasked, and a block may stay sparse unless the last ones were written. */
    if (!recurs && price_mode() == THP_AUTO)
        os_advise_huge(block, size, false);
    else if (is_reused)
        evidence_erase(block, size);
    else
        huge_advise(block, 0, size, false);
    huge_register(block, size, recurs);
    raise_relaxed(&huge_peak_count, add_relaxed(&huge_count, 1) + 1);
    huge_account(0, size);
    return block;
}

/* The leak search would take a kept mapping for the program's own, and glibc can be told to unmap at once. */
static bool huge_may_keep(size_t size)
{
    size_t from;
    return !options.leaks && !tuning_get(&tuning.map_from, &from) && budget_lets_keep(size);
}

void huge_free(void *block)
{
    size_t size = pagemap_granule(block)->huge_size;
    bool recurs = pagemap_granule(block)->huge_recurs;
    huge_register(block, 0, false);
    if (size >= HUGE_MIN)
        reclaim_keep_time();
    bool was_written = false;
    if (size > HUGE_ALWAYS) {
        was_written = evidence_finds_written(block, size);
        evidence_note(size, was_written);
    } else if (size >= HUGE_MIN) {
        huge_note_recurring(2 * size);
    }
    if (!(recurs && was_written && huge_may_keep(size) && os_reset(block, size) &&
          kept_put((struct range){block, (char *)block + size}))) {
        os_unmap(block, size);
        add_relaxed(&huge_returned, size);
    }
    add_relaxed(&huge_count, SIZE_MAX);
    huge_account(size, 0);
}

void *huge_resize(void *block, size_t size)
{
    size_t old_size = pagemap_granule(block)->huge_size;
    bool recurs = pagemap_granule(block)->huge_recurs;
    size = huge_size_for(size);
    if (size >= 3 * HUGE_ADVICE_MIN)
        size = size <= old_size ? min_size(round_up(size, REGION), old_size) : round_up(size, REGION);
    if (size == old_size)
        return block;
    /* After a move there is no way back, and another thread may be given the old address at once. */
    struct leaf *reserved = pagemap_reserve();
    if (!reserved)
        return NULL;
    huge_register(block, 0, false);
    char *moved = os_remap(block, old_size, size);
    pagemap_cover_with(reserved, moved);
    huge_register(moved ? moved : block, moved ? size : old_size, recurs);
    if (!moved)
        return NULL;
    /* A block that is full, and grows to under four times its size, is being filled from the front. */
    if (size > old_size)
        huge_advise(moved, old_size, size,
                    size >= HUGE_ADVICE_MIN && size / 4 < old_size && evidence_finds_written(moved, old_size));
    add_relaxed(&huge_returned, excess_of(old_size, size));
    huge_account(old_size, size);
    return moved;
}
