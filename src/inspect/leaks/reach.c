#include "inspect/leaks/reach.h"

#include "central/arenas.h"
#include "central/locate.h"
#include "inspect/leaks/mark.h"
#include "inspect/leaks/roots.h"

#include <errno.h>
#include <pthread.h>

/* The marker knows heap blocks. Huge ones have no header, so their marks are here. */
struct reach {
    struct marker marker; /* first, so that reach_stray can find the rest */
    struct list huge;     /* address, and size with REACH_ flags; sorted */
    struct list hidden;
    bool has_pending_huge;
};

#define REACH_MARKED ((uintptr_t)1)
#define REACH_SCANNED ((uintptr_t)2)
#define REACH_FLAGS (REACH_MARKED | REACH_SCANNED)

static struct pair *reach_huge_at(const struct reach *reach, uintptr_t address)
{
    size_t rank = list_rank(&reach->huge, address);
    struct pair *huge = rank ? &reach->huge.pairs[rank - 1] : NULL;
    return huge && address - huge->key < (huge->value & ~REACH_FLAGS) ? huge : NULL;
}

static void reach_stray(struct marker *marker, uintptr_t word)
{
    struct reach *reach = (struct reach *)marker;
    struct pair *huge = reach_huge_at(reach, word);
    if (huge && !(huge->value & REACH_MARKED)) {
        huge->value |= REACH_MARKED;
        reach->has_pending_huge = true;
    }
}

/* Huge blocks are few, so passes over all of them will do for a queue. */
static void reach_drain(struct reach *reach)
{
    while (reach->has_pending_huge) {
        reach->has_pending_huge = false;
        for (struct pair *huge = reach->huge.pairs; huge < reach->huge.pairs + reach->huge.count; huge++) {
            if ((huge->value & REACH_FLAGS) == REACH_MARKED) {
                huge->value |= REACH_SCANNED;
                mark_from_contents(&reach->marker, (const void *)huge->key, huge->value & ~REACH_FLAGS);
            }
        }
    }
}

static void reach_from_root(void *reach, uintptr_t start, uintptr_t end)
{
    mark_from(&((struct reach *)reach)->marker, (const void *)start, end - start);
}

static bool reach_is_marked(const struct reach *reach, const void *block)
{
    const struct pair *huge = reach_huge_at(reach, (uintptr_t)block);
    return huge ? huge->value & REACH_MARKED : block_header(block_of(block)) & BLOCK_MARKED;
}

static void reach_unmark(struct reach *reach, const void *block)
{
    struct pair *huge = reach_huge_at(reach, (uintptr_t)block);
    if (huge)
        huge->value &= ~REACH_MARKED;
    else
        block_set_flag(block_of(block), BLOCK_MARKED, false);
}

static void reach_hide(struct reach *reach, const void *start, size_t size)
{
    list_add(&reach->hidden, (uintptr_t)start, (uintptr_t)start + size);
}

/* Lists the huge blocks, and hides them and the allocator's own addresses from the search for roots. */
static bool reach_survey(struct reach *reach)
{
    for (const struct record *record = ledger.slots; record < ledger.slots + ledger.capacity; record++) {
        void *block = record_block(record);
        if (record->key && !region_owns(pagemap_region(block), block)) {
            list_add(&reach->huge, (uintptr_t)block, pagemap_granule(block)->huge_size);
            reach_hide(reach, block, pagemap_granule(block)->huge_size);
        }
    }
    for (struct leaf *leaf = NULL; (leaf = pagemap_after(leaf));)
        reach_hide(reach, leaf, sizeof *leaf);
    for (size_t index = 0; index < arenas_count(); index++)
        reach_hide(reach, arenas_at(index), sizeof(struct arena));
    reach_hide(reach, pagemap_root, sizeof pagemap_root);
    reach_hide(reach, ledger.slots, ledger.capacity * sizeof(struct record));
    reach_hide(reach, reach->marker.zones.pairs, reach->marker.mapped);
    reach_hide(reach, reach->huge.pairs, reach->huge.capacity * sizeof(struct pair));
    /* This list may move as it grows, so its own range goes in last. */
    list_add(&reach->hidden, 0, 0);
    if (reach->huge.failed || reach->hidden.failed)
        return false;
    struct pair *own = reach->hidden.pairs;
    own[reach->hidden.count - 1] = (struct pair){(uintptr_t)own, (uintptr_t)(own + reach->hidden.capacity)};
    list_sort(&reach->huge);
    list_sort(&reach->hidden);
    return true;
}

/* As in LeakSanitizer, a suppressed block takes with it all that it leads to. They leave `lost`. */
static void reach_suppress(struct reach *reach, struct list *lost, reach_sieve *sieve, struct tally *suppressed)
{
    struct list sites = {0};
    for (size_t index = 0; index < lost->count; index++)
        list_add(&sites, (uintptr_t)((const struct record *)lost->pairs[index].key)->site, 0);
    list_sort_distinct(&sites);
    sieve(&sites);
    lost->failed |= sites.failed;
    for (size_t index = 0; index < lost->count && !sites.failed; index++) {
        const struct record *record = (const struct record *)lost->pairs[index].key;
        const void *block = record_block(record);
        if (sites.pairs[list_rank(&sites, (uintptr_t)record->site) - 1].value)
            mark_from_contents(&reach->marker, &block, sizeof block);
    }
    reach_drain(reach);
    list_free(&sites);
    size_t left = 0;
    for (size_t index = 0; index < lost->count; index++) {
        const struct record *record = (const struct record *)lost->pairs[index].key;
        if (reach_is_marked(reach, record_block(record)))
            tally_add(suppressed, (struct tally){1, record->size});
        else
            lost->pairs[left++] = lost->pairs[index];
    }
    lost->count = left;
}

/* What another lost block leads to is lost indirectly. Of a cycle, the first block that we meet counts as direct. */
static int reach_sort_out(struct reach *reach, reach_sieve *sieve, struct verdict *verdict)
{
    struct list lost = {0};
    for (const struct record *record = ledger.slots; record < ledger.slots + ledger.capacity; record++) {
        if (record->key && reach_is_marked(reach, record_block(record)))
            tally_add(&verdict->reachable, (struct tally){1, record->size});
        else if (record->key)
            list_add(&lost, (uintptr_t)record, 0);
    }
    if (sieve && lost.count)
        reach_suppress(reach, &lost, sieve, &verdict->suppressed);
    for (size_t index = 0; index < lost.count; index++) {
        const struct record *record = (const struct record *)lost.pairs[index].key;
        if (!reach_is_marked(reach, record_block(record))) {
            mark_from_contents(&reach->marker, record_block(record), record->size);
            reach_drain(reach);
            reach_unmark(reach, record_block(record));
        }
    }
    for (size_t index = 0; index < lost.count; index++) {
        const struct record *record = (const struct record *)lost.pairs[index].key;
        bool indirect = reach_is_marked(reach, record_block(record));
        tally_add(indirect ? &record->site->lost_indirectly : &record->site->lost, (struct tally){1, record->size});
    }
    int error = lost.failed ? ENOMEM : 0;
    list_free(&lost);
    return error;
}

static void reach_clear_marks(const struct heap *heap)
{
    for (struct chunk *chunk = heap->chunks; chunk; chunk = chunk->next)
        for (struct block *block = chunk_first(chunk); block_size(block); block = block_after(block))
            block_set_flag(block, BLOCK_MARKED, false);
}

/* The heaps stand still, and so do the other threads. */
static int reach_mark(const struct heap *const *heaps, size_t count, struct roots roots, reach_sieve *sieve,
                      struct verdict *verdict)
{
    struct reach reach = {0};
    if (!mark_begin(&reach.marker, heaps, count))
        return ENOMEM;
    reach.marker.stray = reach_stray;
    roots.hidden = &reach.hidden;
    roots.visit = reach_from_root;
    roots.context = &reach;
    int error = reach_survey(&reach) ? roots_visit(&roots) : ENOMEM;
    reach_drain(&reach);
    if (!error)
        error = reach_sort_out(&reach, sieve, verdict);
    for (size_t index = 0; index < count; index++)
        reach_clear_marks(heaps[index]);
    mark_end(&reach.marker);
    list_free(&reach.huge);
    list_free(&reach.hidden);
    return error;
}

/* False, with nothing locked, if there is a new arena, or if a fork has frozen one. */
static bool reach_lock_all(size_t count)
{
    lock_take_patiently(&ledger.lock);
    size_t locked = 0;
    while (locked < count && count == arenas_count() && lock_take(&arenas_at(locked)->lock))
        locked++;
    if (locked == count && count == arenas_count())
        return true;
    while (locked)
        lock_release(&arenas_at(--locked)->lock);
    lock_release(&ledger.lock);
    return false;
}

struct verdict reach_judge(uintptr_t sp, reach_sieve *sieve)
{
    size_t count;
    while (!reach_lock_all(count = arenas_count()))
        continue;
    const struct heap *heaps[ARENAS_MAX];
    for (size_t index = 0; index < count; index++)
        heaps[index] = &arenas_at(index)->heap;
    struct roots roots = {.own = {.sp = sp, .self = (uintptr_t)pthread_self()}, .others = tasks_stop()};
    struct verdict verdict = {.missed_threads = roots.others.missed};
    for (size_t index = 0; index < count && !verdict.damage; index++)
        verdict.damage = heap_check(heaps[index]);
    if (!verdict.damage)
        verdict.error = reach_mark(heaps, count, roots, sieve, &verdict);
    for (size_t index = 0; index < count; index++)
        lock_release(&arenas_at(index)->lock);
    lock_release(&ledger.lock);
    return verdict;
}
