#include "inspect/stats/rss.h"

#include <string.h>

/* What /proc/PID/status says, in bytes, and what was found of the allocator's pages among `anonymous`. */
struct residency {
    size_t anonymous, files; /* `files` takes in shared memory */
    size_t held, free, huge, tables;
};

struct rss_search {
    struct view view;
    uint64_t resident; /* the state of a page that counts */
    struct residency found;
};

static size_t rss_resident(const struct rss_search *search, uintptr_t start, size_t size)
{
    return source_count_pages(search->view.source, start, size, search->resident, NULL, 0);
}

static void rss_add_region(struct rss_search *search, uintptr_t region, uintptr_t start, size_t owned)
{
    const struct layout *layout = search->view.layout;
    struct source *source = search->view.source;
    uint64_t free[WALK_REGION_BITS / 64] = {0}, any = 0;
    for (size_t word = 0; word * 64 < layout->region.span / layout->region.page; word++) {
        free[word] = source_word(source, region + layout->region.dirty + word * sizeof *free) |
                     source_word(source, region + layout->region.clean + word * sizeof *free);
        any |= free[word];
    }
    size_t all = rss_resident(search, start, owned);
    size_t idle =
        all && any ? source_count_pages(source, start, owned, search->resident, free, layout->region.page) : 0;
    search->found.free += idle;
    search->found.held += excess_of(all, idle);
}

static void rss_add_leaf(void *context, uintptr_t leaf, uintptr_t first)
{
    struct rss_search *search = context;
    const struct layout *layout = search->view.layout;
    search->found.tables += rss_resident(search, leaf, layout->leaf.size);
    for (size_t index = 0; index < layout->leaf.span / layout->region.span; index++) {
        uintptr_t region = walk_region(layout, leaf, index);
        size_t owned =
            source_page_exists(search->view.source, region) ? walk_region_owned(search->view, leaf, index) : 0;
        if (owned)
            rss_add_region(search, region, first + index * layout->region.span, owned);
    }
}

static void rss_add_huge(void *context, uintptr_t start, size_t size, size_t count)
{
    (void)count;
    ((struct rss_search *)context)->found.huge += rss_resident(context, start, size);
}

/* A page that was only read is the kernel's page of zeros, which is no part of RSS, yet it looks like one that is
 * shared with a forked process. The loader wrote the layout's page and nothing has since, so that is shared if any is.
 */
static bool rss_shares_nothing(struct view view)
{
    uintptr_t page = (uintptr_t)view.layout->self;
    return source_count_pages(view.source, page, 1, PAGE_OWN, NULL, 0) &&
           !source_count_pages(view.source, page, 1, PAGE_OF_FILE, NULL, 0);
}

static struct residency rss_find(struct view view, const struct counters *counters, uint64_t resident)
{
    const struct layout *layout = view.layout;
    if (view.source->pagemap < 0)
        return (struct residency){.held = counters_get(counters, COUNTER_HELD),
                                  .free = counters_get(counters, COUNTER_DIRTY),
                                  .huge = counters_get(counters, COUNTER_HUGE)};
    struct rss_search search = {.view = view, .resident = resident};
    search.found.tables = rss_resident(&search, (uintptr_t)layout->slots.first_head,
                                       (size_t)(layout->slots.count - 1) * layout->slots.size);
    for (size_t index = 0; index < layout->arenas->count; index++) {
        uintptr_t arena = walk_head(view, layout->arenas, index);
        search.found.tables += arena ? rss_resident(&search, arena, layout->arena.size) : 0;
    }
    uintptr_t extra = source_word(view.source, (uintptr_t)layout->extra.pointer);
    search.found.tables += extra ? rss_resident(&search, extra, layout->extra.size) : 0;
    walk_leaves(view, rss_add_leaf, &search);
    if (counters_get(counters, COUNTER_HUGE))
        walk_huge_blocks(view, rss_add_huge, &search);
    return search.found;
}

/* Takes up to `wanted` from what is left. */
static size_t rss_share(size_t *left, size_t wanted)
{
    wanted = min_size(wanted, *left);
    *left -= wanted;
    return wanted;
}

/* Gaps lie next to headers, so they are resident. Blocks may be untouched, and are taken to be so alike, whether they
 * are in use or wait for reuse. */
static struct rss rss_divide(const struct counters *counters, struct residency found)
{
    size_t in_use = counters_get(counters, COUNTER_IN_USE), held = found.held;
    size_t cached = min_size(counters_get(counters, COUNTER_CACHED), in_use);
    size_t stashed = counters_get(counters, COUNTER_STASHED), blocks = in_use + stashed;
    size_t gaps = rss_share(&held, excess_of(counters_get(counters, COUNTER_HELD), blocks));
    if (held < blocks) {
        cached = (size_t)((unsigned __int128)cached * held / blocks);
        stashed = (size_t)((unsigned __int128)stashed * held / blocks);
    }
    held -= cached + stashed;

    struct rss rss = {.total = found.anonymous + found.files, .parts[PART_FILES] = found.files};
    size_t left = found.anonymous;
    rss.parts[PART_TABLES] = rss_share(&left, found.tables + counters_get(counters, COUNTER_LEDGER));
    rss.parts[PART_CACHES] = rss_share(&left, cached);
    rss.parts[PART_FRAGMENTATION] = rss_share(&left, gaps);
    rss.parts[PART_FREE] = rss_share(&left, found.free + stashed + counters_get(counters, COUNTER_KEPT));
    rss.parts[PART_IN_USE] = rss_share(&left, held + found.huge);
    rss.parts[PART_OTHER] = left;
    return rss;
}

size_t rss_status_number(const char *status, const char *name)
{
    const char *at = strstr(status, name);
    size_t number = 0;
    if (at)
        for (at += strlen(name), at += strspn(at, " \t"); *at >= '0' && *at <= '9'; at++)
            number = number * 10 + (size_t)(*at - '0');
    return number;
}

struct rss rss_take(struct view view, const struct counters *counters, const char *status)
{
    size_t total = rss_status_number(status, "\nVmRSS:") * KIB;
    if (!total)
        return (struct rss){0};
    bool is_alone = rss_shares_nothing(view);
    struct residency found = rss_find(view, counters, is_alone ? PAGE_OWN : PAGE_RESIDENT);
    if (is_alone && !rss_shares_nothing(view)) /* it has forked meanwhile */
        found = rss_find(view, counters, PAGE_RESIDENT);
    found.files = (rss_status_number(status, "\nRssFile:") + rss_status_number(status, "\nRssShmem:")) * KIB;
    found.anonymous = excess_of(total, found.files);
    return rss_divide(counters, found);
}
