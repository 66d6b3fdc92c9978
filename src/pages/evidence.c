#include "pages/evidence.h"

#include "base/os.h"

#include <string.h>

/* Pages that are looked at, and must all hold something. */
#define EVIDENCE_SAMPLES 8
/* A block speaks for this many times its bytes, in sizes within this factor of its own. */
#define EVIDENCE_REACH 3

/* Doubtful bytes from one watched page to the next. While none is being
 * written, looks are this many times rarer. */
#define EVIDENCE_STRIDE (64 * KIB)
#define EVIDENCE_BACKOFF 16

/* The most purged regions that are remembered, and the most revived ones in blocks that are in use. So this is all that
 * wrong guesses can cost. */
#define EVIDENCE_REGIONS_MAX 8

static _Atomic uint32_t evidence_regions, evidence_regions_round;
static _Atomic size_t evidence_size, evidence_left;
static _Atomic uint32_t evidence_round;

/* The page may be in any state by now, and its owner may be changing that, so we must not read it ourselves. */
static bool evidence_sees_written(const char *page)
{
    for (size_t offset = 0; offset < PAGE_UNIT; offset += PAGE_UNIT / EVIDENCE_SAMPLES + sizeof(void *))
        if (os_word_is_set(page + offset))
            return true;
    return false;
}

bool evidence_vouches(struct watch *watch, char *start, size_t doubtful, size_t size)
{
    if (size > EVIDENCE_BLOCK_MAX)
        return false;
    uint16_t seen = load_relaxed(&watch->seen);
    if (!(watch->due = excess_of(watch->due, doubtful))) {
        if (!(watch->ripe = watch->page)) /* the first looks follow each other closely */
            store_relaxed(&watch->seen, seen = 1);
        watch->page = start + round_down(((uintptr_t)start * GOLDEN_RATIO >> 32) % doubtful, PAGE_UNIT);
        watch->due = EVIDENCE_STRIDE * (seen ? 1 : EVIDENCE_BACKOFF);
    }
    return rule_trusts(seen);
}

void evidence_look(struct watch *watch, const char *page)
{
    bool is_written = evidence_sees_written(page);
    store_relaxed(&watch->seen, (uint16_t)(load_relaxed(&watch->seen) << 1 | is_written));
}

/* One from each part of the block, at no regular stride. */
static char *evidence_sample(char *start, size_t size, size_t index)
{
    size_t pages = size / os_page_size / EVIDENCE_SAMPLES;
    return start + (index * pages + ((index + 1) * GOLDEN_RATIO >> 32) % pages) * os_page_size;
}

bool evidence_finds_written(char *start, size_t size)
{
    for (size_t index = EVIDENCE_SAMPLES; index-- > 0;) {
        char *page = evidence_sample(start, size, index); /* it may be a guard page */
        if (!os_can_read(page, os_page_size) || is_zero(page, os_page_size))
            return false;
    }
    return true;
}

static uint32_t evidence_recent_regions(void)
{
    return load_relaxed(&pages_round) - load_relaxed(&evidence_regions_round) > 1 ? 0 : load_relaxed(&evidence_regions);
}

void evidence_note_purge(char *start)
{
    uint32_t regions = evidence_recent_regions();
    if (regions == EVIDENCE_REGIONS_MAX)
        return;
    store_relaxed(&evidence_regions, evidence_finds_written(start, REGION) ? regions + 1 : 0);
    store_relaxed(&evidence_regions_round, load_relaxed(&pages_round));
}

bool evidence_trades_region(void)
{
    uint32_t regions = load_relaxed(&pages_revived) < EVIDENCE_REGIONS_MAX ? evidence_recent_regions() : 0;
    if (regions)
        store_relaxed(&evidence_regions, regions - 1);
    return regions;
}

void evidence_erase(char *start, size_t size)
{
    for (size_t index = 0; index < EVIDENCE_SAMPLES; index++)
        memset(evidence_sample(start, size, index), 0, os_page_size);
}

void evidence_note(size_t size, bool was_written)
{
    store_relaxed(&evidence_size, size);
    store_relaxed(&evidence_left, was_written ? EVIDENCE_REACH * size : 0);
    store_relaxed(&evidence_round, load_relaxed(&pages_round));
}

bool evidence_expects_written(size_t size)
{
    size_t left = load_relaxed(&evidence_left);
    if (size > left || size < load_relaxed(&evidence_size) / EVIDENCE_REACH ||
        load_relaxed(&pages_round) - load_relaxed(&evidence_round) > 1)
        return false;
    store_relaxed(&evidence_left, left - size);
    return true;
}
