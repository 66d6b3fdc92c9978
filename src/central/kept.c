#include "central/kept.h"

#include "base/os.h"
#include "pages/budget.h"

/* A step of a numeric loop has a few temporaries, on each of a few threads. */
#define KEPT_SLOTS 16

struct kept_slot {
    struct range range;
    char *cut; /* the block that was cut off its front, and may rejoin it */
    uint32_t round;
};

static struct {
    struct lock lock;
    struct kept_slot slots[KEPT_SLOTS];
} keep;

_Atomic size_t kept_bytes_returned;

static size_t kept_slot_size(const struct kept_slot *slot)
{
    return (size_t)(slot->range.end - slot->range.start);
}

static void kept_leave(size_t change)
{
    budget_report_kept(change);
    lock_release(&keep.lock);
}

bool kept_put(struct range mapping)
{
    if (!lock_take(&keep.lock))
        return false;
    struct kept_slot *place = NULL;
    struct range joined = mapping;
    for (struct kept_slot *slot = keep.slots; slot < keep.slots + KEPT_SLOTS; slot++) {
        if (kept_slot_size(slot) && slot->cut == mapping.start && slot->range.start == mapping.end) {
            joined.end = slot->range.end;
            slot->range.end = slot->range.start;
        }
        if (!place && !kept_slot_size(slot))
            place = slot;
    }
    if (place)
        *place = (struct kept_slot){joined, NULL, load_relaxed(&pages_round)};
    kept_leave(place ? (size_t)(mapping.end - mapping.start) : 0);
    return place;
}

struct range kept_take(size_t size)
{
    if (!kept_size() || !lock_take(&keep.lock))
        return (struct range){0};
    struct kept_slot *best = keep.slots;
    for (struct kept_slot *slot = best + 1; slot < keep.slots + KEPT_SLOTS; slot++) {
        size_t has = kept_slot_size(slot), best_has = kept_slot_size(best);
        if (best_has < size ? has > best_has : has >= size && has < best_has)
            best = slot;
    }
    size_t taken = kept_slot_size(best) < size / 2 ? 0 : min_size(kept_slot_size(best), size);
    struct range range = {best->range.start, best->range.start + taken};
    if (taken) {
        best->cut = range.start;
        best->range.start = range.end;
    }
    kept_leave(-taken);
    return range;
}

size_t kept_shrink(size_t size, uint32_t rounds)
{
    if (!kept_size() || !lock_take(&keep.lock))
        return 0;
    uint32_t now = load_relaxed(&pages_round);
    struct kept_slot *oldest = NULL;
    for (struct kept_slot *slot = keep.slots; slot < keep.slots + KEPT_SLOTS; slot++) {
        if (kept_slot_size(slot) && now - slot->round >= rounds) {
            oldest = slot;
            rounds = now - slot->round;
        }
    }
    size = oldest ? min_size(round_up(size, REGION), kept_slot_size(oldest)) : 0;
    char *start = oldest ? oldest->range.end -= size : NULL;
    kept_leave(-size);
    if (size)
        os_unmap(start, size);
    add_relaxed(&kept_bytes_returned, size);
    return size;
}

size_t kept_size(void)
{
    return load_relaxed(&budget.kept);
}

void kept_freeze(void)
{
    lock_freeze(&keep.lock);
}

void kept_thaw(void)
{
    lock_thaw(&keep.lock);
}
