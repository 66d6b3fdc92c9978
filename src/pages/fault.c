#include "pages/fault.h"

#include "base/os.h"
#include "base/tuning.h"
#include "pages/price.h"
#include "pages/purge.h"

/* Of the revived regions, one in this many is faulted in at once, to learn the price. */
#define FAULT_TIMED_STRIDE 8

bool fault_wants_huge(const struct pages *pages, size_t size)
{
    return size <= EVIDENCE_BLOCK_MAX && price_mode() == THP_AUTO && rule_is_dense(pages->density) &&
           rule_hides_huge_page(pages->held, pages->of_first_arena && !load_relaxed(&tuning.stays_small)) &&
           price_allows(REGION);
}

/* The advice lasts only for the fault, so that the chunk stays one mapping and khugepaged never fills a purged hole. */
void fault_in_huge(char *start)
{
    os_advise_huge(start, REGION, true);
    price_fault_in(start);
    os_advise_huge(start, REGION, false);
}

static void fault_note_warm(struct pages *pages, struct region *region)
{
    region->warm = true;
    if (!region->queued)
        pages_enqueue(pages, region);
}

void fault_note_huge(struct pages *pages, struct region *region)
{
    region->untouched = false;
    region->huge = true;
    region->active = load_relaxed(&pages_round);
    fault_note_warm(pages, region);
}

/* A region that one block wants whole, just after full ones were purged, is revived: it may become a huge page. That
 * takes no more memory than if one of those had been kept for it. */
static void fault_first_use(struct pages *pages, struct region *region, bool is_wanted_whole)
{
    enum thp_mode mode = price_mode();
    if (mode == THP_ALWAYS) {
        os_advise_huge(region->start, REGION, true);
    } else if (mode == THP_AUTO && is_wanted_whole && evidence_trades_region() && price_allows(REGION)) {
        pages->revived.start = pages->revived.start ? pages->revived.start : region->start;
        pages->revived.end = region->start + REGION;
        region->revived = true;
        add_relaxed(&pages_revived, 1);
    } else {
        return;
    }
    region->advised = true;
    fault_note_huge(pages, region);
}

/* The block that first reaches into a window faults in the clean pages of it. */
static void fault_ahead(struct pages *pages, struct range range, size_t size)
{
    char *window = (char *)round_down((uintptr_t)range.end - 1, size), *end = range.end;
    if (window < range.start)
        return;
    struct region *region = pagemap_region(window);
    while (end < window + size && page_bit(region->clean.bits, end))
        end += os_page_size;
    if (end == window + size) {
        pages->ahead = (struct range){range.start, end};
        fault_note_warm(pages, region);
    }
}

NOINLINE void fault_prepare(struct pages *pages, struct range range, size_t fresh, size_t size, size_t sure)
{
    size_t touched = sure >= size ? fresh : min_size(fresh, sure);
    if (touched < fresh && sure && evidence_vouches(&pages->watch, range.start, fresh - touched, size))
        touched = fresh;
    pages->fresh += fresh;
    pages->density = rule_density_after(pages->density, fresh, touched);
    for (char *at = range.start; at < range.end; at = (char *)round_up((uintptr_t)at + 1, REGION)) {
        struct region *region = pagemap_region(at);
        purge_await(region);
        uint32_t round = load_relaxed(&pages_round);
        if (region->made_way && round - region->swept <= 1)
            pages->refaulted += min_size(fresh, REGION);
        region->active = round;
        if (region->untouched)
            fault_first_use(pages, region, sure && at + REGION <= range.end && at == region->start);
        region->untouched = false;
    }
    if (rule_is_dense(pages->density) && touched == fresh && rule_window(pages->held))
        fault_ahead(pages, range, rule_window(pages->held));
}

struct errand fault_take_errand(struct pages *pages)
{
    struct errand errand = {pages->ahead, pages->watch.ripe, pages->revived};
    pages->ahead = pages->revived = (struct range){0};
    pages->watch.ripe = NULL;
    return errand;
}

/* The block has not been handed out yet, so nobody else changes these regions. */
static void fault_revive(struct range range)
{
    bool has_timed = false;
    for (char *at = range.start; at < range.end; at += REGION) {
        if (!pagemap_region(at)->revived)
            continue;
        os_advise_huge(at, REGION, true);
        if (!has_timed && (uintptr_t)at / REGION % FAULT_TIMED_STRIDE == 0) {
            price_fault_in(at);
            has_timed = true;
        }
    }
}

void fault_run_errand(struct pages *pages, struct errand errand)
{
    fault_revive(errand.revived);
    if (errand.ahead.start)
        os_populate(errand.ahead.start, (size_t)(errand.ahead.end - errand.ahead.start));
    if (errand.watched)
        evidence_look(&pages->watch, errand.watched);
}
