#include "pages/purge.h"

#include "base/os.h"
#include "pages/evidence.h"

/* Regions that one plan looks at. The dirtiest costs the fewest calls and split huge pages for each byte. */
#define PURGE_LOOKS 64

_Atomic bool purge_has_failed;

static size_t purge_count(const uint64_t *bits)
{
    size_t count = 0;
    for (size_t word = 0; word < REGION_WORDS; word++)
        count += (size_t)__builtin_popcountl(bits[word]);
    return count * PAGE_UNIT;
}

/* `purge->wanted` has dirty pages of the region. Clean pages that may be resident go with them. */
static void purge_plan(struct pages *pages, struct region *region, struct purge *purge)
{
    lock_take_patiently(&region->purging);
    purge->region = region;
    purge->size = purge_count(purge->wanted);
    for (size_t word = 0; word < REGION_WORDS; word++) {
        region->dirty.bits[word] &= ~purge->wanted[word];
        purge->allowed[word] = region->clean.bits[word] |= purge->wanted[word];
        if (region->warm)
            purge->wanted[word] = purge->allowed[word];
    }
    region->dirty.size -= purge->size;
    region->clean.size += purge->size;
    pages->dirty -= purge->size;
    pages->clean += purge->size;
    region->untouched = region->clean.size == REGION;
    purge->splits = region->huge && !region->untouched;
    purge->withdraws = region->advised;
    region->huge = region->warm = region->advised = region->made_way = false;
}

/* A huge page's clean part counts only once nothing but a chunk's header is left there, or purges would keep splitting
 * the page that the heap is growing into. */
static size_t purge_gain(const struct region *region)
{
    size_t unused = region->dirty.size + region->clean.size;
    return region->huge && unused >= REGION - os_page_size ? unused : region->dirty.size;
}

static bool purge_has_use_for(const struct region *region)
{
    return region->dirty.size || (region->warm && region->clean.size);
}

void purge_plan_dirtiest(struct pages *pages, struct purge *purge)
{
    struct region *best = NULL, *before_best = NULL, *before = NULL;
    size_t looks = 0;
    for (struct region *region = pages->oldest; region && looks < PURGE_LOOKS; region = region->next) {
        if (!purge_has_use_for(region)) {
            pages_dequeue(pages, before, region);
            continue;
        }
        if (purge_gain(region) > (best ? purge_gain(best) : 0)) {
            best = region;
            before_best = before;
        }
        before = region;
        looks += best != NULL;
    }
    purge->region = NULL;
    if (!best)
        return;
    pages_dequeue(pages, before_best, best);
    for (size_t word = 0; word < REGION_WORDS; word++)
        purge->wanted[word] = best->dirty.bits[word];
    purge_plan(pages, best, purge);
}

bool purge_plan_stale(struct pages *pages, struct purge *purge)
{
    uint32_t round = load_relaxed(&pages_round);
    purge->region = NULL;
    for (size_t looks = 0; looks < PURGE_LOOKS && !purge->region; looks++) {
        struct region *region = pages->oldest;
        if (!region || region->swept == round)
            return false;
        pages_dequeue(pages, NULL, region);
        /* After a silence, what was young at the last look is as old as the rest. */
        bool is_idle = round - region->active > 1;
        for (size_t word = 0; word < REGION_WORDS; word++) {
            purge->wanted[word] = region->dirty.bits[word] & (is_idle ? ~(uint64_t)0 : ~region->young[word]);
            region->young[word] = 0;
        }
        if (rule_decays(purge_count(purge->wanted) + (is_idle && region->warm ? region->clean.size : 0), region->huge))
            purge_plan(pages, region, purge);
        if (purge_has_use_for(region))
            pages_enqueue(pages, region);
    }
    return true;
}

void purge_run(struct purge *purge)
{
    char *start = purge->region->start, *end = start + REGION;
    if (purge->size == REGION)
        evidence_note_purge(start);
    /* Or khugepaged would fill the holes again. */
    if (purge->withdraws)
        os_advise_huge(start, REGION, false);
    /* Purging part of a whole huge page would lower RSS, yet free nothing until the system ran short. */
    if (purge->splits)
        os_split_huge(start);
    for (char *at = start; at < end; at += PAGE_UNIT) {
        char *run = at;
        bool is_wanted = false;
        for (; at < end && page_bit(purge->allowed, at); at += PAGE_UNIT)
            is_wanted |= page_bit(purge->wanted, at);
        if (is_wanted && !os_purge(run, (size_t)(at - run)))
            store_relaxed(&purge_has_failed, true);
    }
    lock_release(&purge->region->purging);
}

void purge_cancel(struct purge *purge)
{
    lock_release(&purge->region->purging);
    purge->region = NULL;
}
