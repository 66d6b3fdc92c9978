#include "inspect/profile/tap.h"

#include "base/options.h"
#include "base/os.h"
#include "base/vdso.h"
#include "inspect/common/peek.h"
#include "inspect/unwind/unwinder.h"

#include <string.h>

/* Added to a session's number while one thread prepares the tables for it. */
#define TAP_PREPARING ((uint64_t)1 << 32)
#define TAP_TABLES_SIZE round_up(sizeof(struct tap_tables), os_page_size)

struct tap_status tap_status;

static struct {
    /* The last request that any thread saw, and since when. The release store of the first publishes the second. */
    _Atomic uint64_t request, seen_at;
    _Atomic uint64_t serial;
} tap;

/* A thread that is still adding a sample may leave a part of it behind. Its ticket will be too low to count. */
static void tap_clear(struct tap_tables *tables)
{
    if (!os_purge(tables, TAP_TABLES_SIZE)) {
        memset((void *)tables->owners, 0, sizeof tables->owners);
        memset((void *)tables->keys, 0, sizeof tables->keys);
    }
}

static COLD void tap_begin(uint64_t last, uint64_t session)
{
    if (!atomic_compare_exchange_strong(&tap_status.session, &last, session + TAP_PREPARING))
        return;
    struct tap_tables *tables = atomic_load(&tap_status.tables);
    if (tables) {
        tap_clear(tables);
    } else if ((tables = os_map(TAP_TABLES_SIZE))) {
        os_advise_huge(tables, TAP_TABLES_SIZE, false);
        atomic_store(&tap_status.tables, tables);
    }
    store_relaxed(&tap_status.first_ticket, (load_relaxed(&tap.serial) + 1) * TAP_SAMPLES);
    store_relaxed(&tap_status.dropped, 0);
    atomic_compare_exchange_strong(&tap_status.session, &(uint64_t){session + TAP_PREPARING}, session);
}

/* The request goes last: until then no other thread begins a session in the tables that we clear. */
static COLD void tap_end(uint64_t request)
{
    struct tap_tables *tables = atomic_load(&tap_status.tables);
    if (atomic_exchange(&tap_status.session, 0) && tables)
        tap_clear(tables);
    __atomic_compare_exchange_n(&options.observed, &request, 0, false, __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST);
}

static bool tap_has_lapsed(uint64_t request)
{
    uint64_t now = vdso_now_ms();
    if (atomic_load_explicit(&tap.request, memory_order_acquire) == request)
        return now > load_relaxed(&tap.seen_at) + TAP_LEASE_MS;
    store_relaxed(&tap.seen_at, now);
    atomic_store_explicit(&tap.request, request, memory_order_release);
    return false;
}

size_t tap_follow_request(void)
{
    union tap_request request = {.word = __atomic_load_n(&options.observed, __ATOMIC_RELAXED)};
    if (request.tag != TAP_TAG) /* it has just ended, or is half written */
        return 0;
    if (request.rate < TAP_RATE_MIN || tap_has_lapsed(request.word)) {
        tap_end(request.word);
        return 0;
    }
    uint64_t session = atomic_load_explicit(&tap_status.session, memory_order_acquire);
    if (session % TAP_PREPARING != request.session) {
        tap_begin(session, request.session);
        session = atomic_load(&tap_status.session);
    }
    return session == request.session ? request.rate : 0;
}

static size_t tap_set(const void *block)
{
    return (uintptr_t)block * GOLDEN_RATIO >> (64 - TAP_SET_SHIFT);
}

/* The index of the sample in that set whose key is `key`, or TAP_SAMPLES. The first ways of all sets lie together, so
 * that few pages are touched. */
static size_t tap_find(struct tap_tables *tables, size_t set, uintptr_t key)
{
    for (size_t way = 0; tables && way < TAP_WAYS; way++)
        if (load_relaxed(&tables->keys[set][way]) == key)
            return way * TAP_SETS + set;
    return TAP_SAMPLES;
}

static _Atomic uintptr_t *tap_key(struct tap_tables *tables, size_t index)
{
    return &tables->keys[index % TAP_SETS][index / TAP_SETS];
}

/* Takes a copy that nobody owns, or else the oldest. So blocks that come and go push out none that stay. */
static size_t tap_claim_copy(struct tap_tables *tables)
{
    for (;;) {
        size_t best = TAP_COPIES;
        uint64_t oldest = TAP_WRITING;
        for (size_t index = 0; index < TAP_COPIES && oldest; index++) {
            uint64_t owner = load_relaxed(&tables->owners[index]);
            if (owner < oldest) {
                oldest = owner;
                best = index;
            }
        }
        if (best == TAP_COPIES || atomic_compare_exchange_strong(&tables->owners[best], &oldest, TAP_WRITING))
            return best;
    }
}

/* On a coroutine's or a signal's stack, only the rest of the page is sure to be there. One that lay just below the
 * thread's own passes for a part of it, though what was between them may be gone by now, so each page is asked for. */
static NOINLINE __attribute__((no_sanitize("address", "thread"))) void tap_copy_stack(struct tap_copy *copy)
{
    struct frame frame = unwinder_here();
    uintptr_t end = min_size(peek_stack_end(frame.sp), frame.sp + sizeof copy->stack);
    uintptr_t sure = round_up(frame.sp + 1, os_page_size);
    while (sure < end && os_can_read((const void *)sure, 1))
        sure += os_page_size;
    size_t size = min_size((end ? min_size(sure, end) : sure) - frame.sp, sizeof copy->stack);
    copy->frame = frame;
    copy->size = size;
    memcpy(copy->stack, (const void *)frame.sp, size);
    __asm__ volatile("" ::: "memory"); /* no tail call: this frame is part of the copy */
}

void tap_add(const void *block, size_t size, const void *caller)
{
    struct tap_tables *tables = atomic_load(&tap_status.tables);
    size_t index;
    tap_remove(block); /* a free may have passed us by while the request was half written */
    do
        index = tap_find(tables, tap_set(block), 0);
    while (index < TAP_SAMPLES &&
           !atomic_compare_exchange_strong(tap_key(tables, index), &(uintptr_t){0}, ~(uintptr_t)block));
    if (index == TAP_SAMPLES) {
        add_relaxed(&tap_status.dropped, 1);
        return;
    }
    struct tap_sample *sample = &tables->samples[index];
    uint64_t ticket = (add_relaxed(&tap.serial, 1) + 1) * TAP_SAMPLES + index;
    size_t copy = tap_claim_copy(tables);
    sample->size = size;
    sample->caller = (uintptr_t)caller;
    sample->copy = copy;
    if (copy < TAP_COPIES) {
        tables->copies[copy].caller = (uintptr_t)caller;
        tap_copy_stack(&tables->copies[copy]);
        atomic_store_explicit(&tables->owners[copy], ticket, memory_order_release);
    }
    atomic_store_explicit(&sample->ticket, ticket, memory_order_release);
}

void tap_remove(const void *block)
{
    struct tap_tables *tables = load_relaxed(&tap_status.tables);
    size_t index = tap_find(tables, tap_set(block), ~(uintptr_t)block);
    if (index == TAP_SAMPLES)
        return;
    uint64_t ticket = atomic_exchange(&tables->samples[index].ticket, 0), copy = tables->samples[index].copy;
    if (copy < TAP_COPIES)
        atomic_compare_exchange_strong(&tables->owners[copy], &ticket, 0);
    atomic_store(tap_key(tables, index), 0);
}
