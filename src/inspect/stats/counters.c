#include "inspect/stats/counters.h"

#include <string.h>

/* Times to read what keeps changing in another process. The last reading is off by the calls of a few microseconds. */
#define COUNTERS_TRIES 4

static struct counters counters_read(struct view view, enum scope scope, uintptr_t record)
{
    struct counters read = {0};
    source_forget(view.source);
    for (const struct term *term = view.layout->terms; term < view.layout->terms + view.layout->term_count; term++)
        if (term->scope == scope && term->counter < COUNTER_COUNT)
            read.sums[term->counter] += source_word(view.source, record + term->where) * (uint64_t)term->factor;
    return read;
}

static void counters_merge(struct counters *counters, const struct counters *more)
{
    for (size_t index = 0; index < COUNTER_COUNT; index++)
        counters->sums[index] += more->sums[index];
}

void counters_add(struct counters *counters, struct view view, enum scope scope, uintptr_t record)
{
    struct counters read = counters_read(view, scope, record);
    for (int tries = 1; view.source->memory >= 0 && tries < COUNTERS_TRIES; tries++) {
        struct counters before = read;
        read = counters_read(view, scope, record);
        if (memcmp(&before, &read, sizeof read) == 0)
            break;
    }
    counters_merge(counters, &read);
}

/* A record may be freed and reused while it is read. It counts if the link to it is still there afterwards. */
static bool counters_add_list(struct counters *counters, struct view view, enum scope scope, uintptr_t link,
                              uint32_t next)
{
    uintptr_t record = source_word(view.source, link);
    for (struct trail trail = {0}; trail_goes_on(&trail, record); record = source_word(view.source, link)) {
        struct counters one = {0};
        counters_add(&one, view, scope, record);
        if (source_fresh_word(view.source, link) != record)
            return false;
        counters_merge(counters, &one);
        if (next == ROSTER_NO_LINK)
            break;
        link = record + next;
    }
    return true;
}

void counters_add_all(struct counters *counters, struct view view, enum scope scope, const struct roster *roster)
{
    for (size_t index = 0; index < roster->count; index++) {
        uintptr_t head = (uintptr_t)roster->heads + index * sizeof(void *);
        struct counters list = {0};
        for (int tries = 1; !counters_add_list(&list, view, scope, head, roster->link) && tries < COUNTERS_TRIES;
             tries++) {
            list = (struct counters){0};
            source_forget(view.source);
        }
        counters_merge(counters, &list);
    }
}

mymalloc_statistics counters_totals(const struct counters *counters)
{
    size_t huge = counters_get(counters, COUNTER_HUGE), kept = counters_get(counters, COUNTER_KEPT);
    size_t in_use = counters_get(counters, COUNTER_IN_USE) + huge, held = counters_get(counters, COUNTER_HELD) + huge;
    size_t dirty = counters_get(counters, COUNTER_DIRTY) + kept;
    return (mymalloc_statistics){
        .in_use = in_use,
        .mapped = counters_get(counters, COUNTER_MAPPED) + huge + kept,
        .dirty = dirty,
        .returned = counters_get(counters, COUNTER_PURGED) + counters_get(counters, COUNTER_UNMAPPED),
        .peak = max_size(counters_get(counters, COUNTER_PEAK), held),
        .fragmentation = held ? (double)excess_of(held + dirty, in_use) / (double)(held + dirty) : 0};
}
