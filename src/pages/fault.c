#include "pages/fault.h"

#include "base/os.h"
#include "base/tuning.h"
#include "pages/price.h"
#include "pages/purge.h"

/* The advice lasts only for the fault, so that the chunk stays one mapping and khugepaged never fills a purged hole. */
static void fault_in_huge(struct region *region, char *page)
{
    os_advise_huge(region->start, REGION, true);
    price_fault_in(page);
    os_advise_huge(region->start, REGION, false);
}

static void fault_note_warm(struct pages *pages, struct region *region)
{
    region->warm = true;
    if (!region->queued)
        pages_enqueue(pages, region);
}

static void fault_first_use(struct pages *pages, struct region *region, char *page, bool dense)
{
    enum thp_mode mode = price_mode();
    if (mode == THP_ALWAYS) {
        os_advise_huge(region->start, REGION, true);
        region->advised = true;
    } else if (mode == THP_AUTO && dense &&
               rule_hides_huge_page(pages->held, pages->of_first_arena && !load_relaxed(&tuning.stays_small)) &&
               price_allows(REGION)) {
        fault_in_huge(region, page);
    } else {
        return;
    }
    region->huge = true;
    fault_note_warm(pages, region);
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
    bool dense = rule_is_dense(pages->density);
    for (char *at = range.start; at < range.end; at = (char *)round_up((uintptr_t)at + 1, REGION)) {
        struct region *region = pagemap_region(at);
        purge_await(region);
        uint32_t round = load_relaxed(&pages_round);
        if (region->made_way && round - region->swept <= 1)
            pages->refaulted += min_size(fresh, REGION);
        region->active = round;
        if (region->untouched)
            fault_first_use(pages, region, at, dense);
        region->untouched = false;
    }
    if (dense && touched == fresh && rule_window(pages->held))
        fault_ahead(pages, range, rule_window(pages->held));
}

struct errand fault_take_errand(struct pages *pages)
{
    struct errand errand = {pages->ahead, pages->watch.ripe};
    pages->ahead = (struct range){0};
    pages->watch.ripe = NULL;
    return errand;
}

void fault_run_errand(struct pages *pages, struct errand errand)
{
    if (errand.ahead.start)
        os_populate(errand.ahead.start, (size_t)(errand.ahead.end - errand.ahead.start));
    if (errand.watched)
        evidence_look(&pages->watch, errand.watched);
}
