#include "inspect/stats/stats.h"

#include "arena/slab.h"
#include "arena/span.h"
#include "arena/stash.h"
#include "central/arenas.h"
#include "central/huge.h"
#include "central/kept.h"
#include "inspect/common/report.h"
#include "inspect/leaks/tasks.h"
#include "inspect/profile/records.h"
#include "inspect/stats/census.h"
#include "pages/budget.h"

/* Raised only when a key changes its meaning or goes. */
#define STATS_FORMAT_VERSION 1
/* Bands are 16 bytes wide at first, and then there are four for each doubling. */
#define STATS_SUB_SHIFT 2
#define STATS_BANDS (ADDRESS_BITS << STATS_SUB_SHIFT)
#define STATS_BANDS_SHOWN 5

mymalloc_statistics stats_take(void)
{
    struct census sum = {0};
    for (size_t index = 0, count = census_begin(); index < count; index++)
        census_add_arena(&sum, index);
    struct huge_totals huge = huge_totals();
    size_t in_use = sum.in_use + huge.bytes, held = sum.held + huge.bytes, dirty = sum.dirty + kept_size();
    return (mymalloc_statistics){.in_use = in_use,
                                 .mapped = sum.mapped + huge.bytes + kept_size(),
                                 .dirty = dirty,
                                 .returned = excess_of(sum.fresh, sum.held + sum.dirty) + huge.returned,
                                 .peak = max_size(budget_peak(), held),
                                 .threads = tasks_count(),
                                 .fragmentation =
                                     held ? (double)excess_of(held + dirty, in_use) / (double)(held + dirty) : 0};
}

static void stats_count(struct tally *tallies, size_t size, size_t blocks)
{
    tally_add(&tallies[size_rank(size - 1, BLOCK_ALIGN_SHIFT, STATS_SUB_SHIFT)], (struct tally){blocks, blocks * size});
}

/* The largest size of a band. */
static size_t stats_band_top(size_t band)
{
    size_t steps = (size_t)1 << STATS_SUB_SHIFT, doublings = excess_of(band / steps, 1);
    return (band + 1 - doublings * steps) << (doublings + BLOCK_ALIGN_SHIFT);
}

static void stats_count_arena(struct tally *tallies, struct arena *arena)
{
    lock_take_patiently(&arena->lock);
    while (stash_evict(arena))
        continue;
    for (struct chunk *chunk = arena->heap.chunks; chunk; chunk = chunk->next) {
        struct block *block = chunk_first(chunk);
        for (; heap_header_is_sound(&arena->heap, block) && block_size(block); block = block_after(block)) {
            const struct granule *slab = pagemap_granule(block_payload(block));
            if (load_relaxed(&slab->limit))
                stats_count(tallies, slab_size(slab), (size_t)(slab->carved - slab->idle));
            else if (span_of(slab))
                stats_count(tallies, slab->span->size,
                            SPAN_BLOCKS - (size_t)__builtin_popcountl(load_relaxed(&slab->span->free)));
            else if (block_is_used(block))
                stats_count(tallies, block_usable(block_header(block)), 1);
        }
    }
    lock_release(&arena->lock);
}

/* Only the page map knows the huge blocks. They come and go under no lock, so one may be missed. */
__attribute__((no_sanitize("thread"))) static void stats_count_huge(struct tally *tallies)
{
    size_t left = huge_totals().count;
    for (struct leaf *leaf = NULL; left && (leaf = pagemap_after(leaf));) {
        for (size_t at = 0; left && at < COUNT_OF(leaf->granules); at++) {
            const volatile struct granule *granule = &leaf->granules[at];
            void *block = granule->huge;
            size_t size = granule->huge_size;
            if (size && size >> ADDRESS_BITS == 0 && pagemap_tag(block) == leaf->tag &&
                leaf_granule(leaf, block) == granule && !region_owns(leaf_region(leaf, block), block)) {
                stats_count(tallies, size, 1);
                left--;
            }
        }
    }
}

size_t stats_take_bands(mymalloc_band *bands, size_t count)
{
    struct tally tallies[STATS_BANDS] = {0};
    for (size_t index = 0, arena_count = census_begin(); index < arena_count; index++)
        stats_count_arena(tallies, arenas_at(index));
    stats_count_huge(tallies);
    for (size_t filled = 0; filled < count; filled++) {
        size_t best = 0;
        for (size_t band = 1; band < STATS_BANDS; band++)
            best = tallies[band].bytes > tallies[best].bytes ? band : best;
        if (!tallies[best].bytes)
            return filled;
        bands[filled] = (mymalloc_band){best ? stats_band_top(best - 1) + 1 : 1, stats_band_top(best),
                                        tallies[best].blocks, tallies[best].bytes};
        tallies[best].bytes = 0;
    }
    return count;
}

static void stats_add_line(struct text *text, const char *label, size_t bytes)
{
    text_format(text, "  %-15s", label);
    text_add_bytes(text, bytes);
    text_format(text, "\n");
}

static void stats_add_text(struct text *text, const mymalloc_statistics *totals, const mymalloc_band *bands,
                           size_t count)
{
    report_add_title(text, "statistics");
    text_format(text, "\n");
    stats_add_line(text, "in use", totals->in_use);
    stats_add_line(text, "peak", totals->peak);
    stats_add_line(text, "mapped", totals->mapped);
    stats_add_line(text, "dirty", totals->dirty);
    stats_add_line(text, "returned", totals->returned);
    text_format(text, "  fragmentation  %d%%\n  threads        %zu\n", (int)(totals->fragmentation * 100 + 0.5),
                totals->threads);
    for (const mymalloc_band *band = bands; band < bands + count; band++) {
        text_format(text, "  %-15s", band == bands ? "held most" : "");
        text_add_bytes(text, band->bytes);
        text_format(text, " in %zu block%s of ", band->blocks, band->blocks == 1 ? "" : "s");
        text_add_bytes(text, band->min_size);
        text_format(text, " to ");
        text_add_bytes(text, band->max_size);
        text_format(text, "\n");
    }
}

/* A name need not be UTF-8, so each byte beyond ASCII is given as the character of that number. */
static void stats_add_json_string(struct text *text, const char *string)
{
    for (const unsigned char *at = (const unsigned char *)string; *at; at++)
        text_format(text, *at < ' ' || *at > '~' || *at == '"' || *at == '\\' ? "\\u%04x" : "%c", *at);
}

static void stats_add_json(struct text *text, const mymalloc_statistics *totals, const mymalloc_band *bands,
                           size_t count)
{
    int fragmentation = (int)(totals->fragmentation * 10000 + 0.5);
    text_format(text, "{\"format\":\"mymalloc-stats\",\"version\":%d,\"pid\":%d,\"program\":\"", STATS_FORMAT_VERSION,
                report_pid());
    stats_add_json_string(text, report_program());
    text_format(text, "\",\"in_use\":%zu,\"peak\":%zu,\"mapped\":%zu,\"dirty\":%zu,\"returned\":%zu,", totals->in_use,
                totals->peak, totals->mapped, totals->dirty, totals->returned);
    text_format(text, "\"fragmentation\":%d.%04d,\"threads\":%zu,\"bands\":[", fragmentation / 10000,
                fragmentation % 10000, totals->threads);
    for (const mymalloc_band *band = bands; band < bands + count; band++)
        text_format(text, "%s{\"min_size\":%zu,\"max_size\":%zu,\"blocks\":%zu,\"bytes\":%zu}",
                    band == bands ? "" : ",", band->min_size, band->max_size, band->blocks, band->bytes);
    text_format(text, "]}\n");
}

void stats_report(enum stats_mode mode)
{
    /* Emptying the cache would meet the fault too, and end the program. */
    if (census_check())
        return report_line("no statistics: the heap is damaged, or a signal handler called exit while it was changing");
    mymalloc_statistics totals = stats_take();
    mymalloc_band bands[STATS_BANDS_SHOWN];
    size_t count = stats_take_bands(bands, COUNT_OF(bands));
    struct text text;
    report_begin(&text);
    (mode == STATS_JSON ? stats_add_json : stats_add_text)(&text, &totals, bands, count);
    text_end(&text);
}
