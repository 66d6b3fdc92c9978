/* When a structure of the allocator changes, this file changes with it, and no version need rise. */
#include "inspect/stats/layout.h"

#include "arena/span.h"
#include "cache/thread.h"
#include "central/arenas.h"
#include "central/huge.h"
#include "central/kept.h"
#include "inspect/profile/records.h"
#include "inspect/profile/tap.h"
#include "pages/budget.h"

/* The offset of a member, which fails to compile unless that is a word. */
#define LAYOUT_WORD(type, member) \
    (offsetof(type, member) + 0 * sizeof(char[sizeof(__typeof__(((type *)0)->member)) == 8 ? 1 : -1]))
#define IN_ARENAS(counter, factor, member)                              \
    {                                                                   \
        counter, SCOPE_ARENA, factor, LAYOUT_WORD(struct arena, member) \
    }
#define IN_CACHES(counter, factor, member)                               \
    {                                                                    \
        counter, SCOPE_THREAD, factor, LAYOUT_WORD(struct cache, member) \
    }
#define IN_PROCESS(counter, variable)                       \
    {                                                       \
        counter, SCOPE_PROCESS, 1, (uintptr_t) & (variable) \
    }

static const struct term layout_terms[] = {
    IN_ARENAS(COUNTER_MAPPED, +1, pages.held),   IN_ARENAS(COUNTER_MAPPED, +1, pages.dirty),
    IN_ARENAS(COUNTER_MAPPED, +1, pages.clean),  IN_ARENAS(COUNTER_HELD, +1, pages.held),
    IN_ARENAS(COUNTER_DIRTY, +1, pages.dirty),   IN_ARENAS(COUNTER_IN_USE, +1, heap.used),
    IN_ARENAS(COUNTER_IN_USE, -1, slabs.spare),  IN_ARENAS(COUNTER_IN_USE, -1, spans.spare),
    IN_ARENAS(COUNTER_IN_USE, -1, stash.size),   IN_ARENAS(COUNTER_STASHED, +1, stash.size),
    IN_ARENAS(COUNTER_IN_USE, -1, depot.size),   IN_ARENAS(COUNTER_STASHED, +1, depot.size),
    IN_ARENAS(COUNTER_PURGED, +1, pages.fresh),  IN_ARENAS(COUNTER_PURGED, -1, pages.held),
    IN_ARENAS(COUNTER_PURGED, -1, pages.dirty),  IN_CACHES(COUNTER_CACHED, +1, size),
    IN_CACHES(COUNTER_CACHED, +1, medium.size),  IN_CACHES(COUNTER_CACHED, +1, outbox_size),
    IN_PROCESS(COUNTER_HUGE, huge_bytes),        IN_PROCESS(COUNTER_KEPT, budget.kept),
    IN_PROCESS(COUNTER_UNMAPPED, huge_returned), IN_PROCESS(COUNTER_UNMAPPED, kept_bytes_returned),
    IN_PROCESS(COUNTER_PEAK, budget.peak),       IN_PROCESS(COUNTER_LEDGER, ledger.footprint),
};

const struct layout layout_own = {
    .self = &layout_own,
    .terms = layout_terms,
    .term_count = COUNT_OF(layout_terms),
    .arenas = &arenas_roster,
    .threads = &thread_roster,
    .extra = {&tap_status.tables, sizeof(struct tap_tables)},
    .arena = {sizeof(struct arena), LAYOUT_WORD(struct arena, heap.chunks)},
    .chunk = {LAYOUT_WORD(struct chunk, next), LAYOUT_WORD(struct chunk, size), sizeof(struct chunk)},
    .block = {BLOCK_MAX, BLOCK_USED, BLOCK_HEADER},
    .slots = {&pagemap_root[0].leaf, ROOT_SLOTS, sizeof(struct root_slot)},
    .leaf = {sizeof(struct leaf), LEAF_SPAN, LAYOUT_WORD(struct leaf, next), LAYOUT_WORD(struct leaf, tag),
             offsetof(struct leaf, granules), offsetof(struct leaf, regions)},
    .granule = {sizeof(struct granule), GRANULE, LAYOUT_WORD(struct granule, huge),
                LAYOUT_WORD(struct granule, huge_size)},
    .slab = {FIELD(struct granule, limit), FIELD(struct granule, class), FIELD(struct granule, carved),
             FIELD(struct granule, idle), BLOCK_ALIGN},
    .span = {FIELD(struct granule, magic), SPAN_MAGIC, LAYOUT_WORD(struct granule, span),
             LAYOUT_WORD(struct span, size), LAYOUT_WORD(struct span, free), SPAN_BLOCKS},
    .region = {FIELD(struct region, owned), sizeof(struct region), REGION, offsetof(struct region, dirty.bits),
               offsetof(struct region, clean.bits), PAGE_UNIT},
};
