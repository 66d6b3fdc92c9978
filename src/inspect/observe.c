#include "inspect/observe.h"

#include "alloc/alloc.h"
#include "alloc/process.h"
#include "base/vdso.h"
#include "inspect/common/report.h"
#include "inspect/leaks/leaks.h"
#include "inspect/leaks/roots.h"
#include "inspect/leaks/suppress.h"
#include "inspect/profile/profile.h"
#include "inspect/profile/records.h"
#include "inspect/profile/sample.h"
#include "inspect/profile/tap.h"
#include "inspect/stats/census.h"
#include "inspect/stats/stats.h"
#include "inspect/unwind/unwinder.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Frames kept for a leak report. It pays for them on every call, and a few tell sites apart. But a suppression may name
 * any. */
#define OBSERVE_LEAK_DEPTH 16
/* Bytes that a thread allocates, at most, between looks at the clock and at what `mymalloc --pid` asks. */
#define OBSERVE_STEP (4 * KIB)
#define OBSERVE_CALLER __builtin_return_address(0)

static struct {
    bool uses_ledger; /* the options asked for it; otherwise it is `mymalloc --pid` that observes, through tap.h */
    bool profiling;
    bool began_alone;
    _Atomic bool tracing;
    _Atomic uint64_t seeds;
    /* Recorded blocks that were freed during a fork, linked by their first word. The pushing compare-and-swap pairs
     * with the exchange in observe_free_deferred. */
    void *_Atomic deferred;
} observer;

THREAD_LOCAL size_t observe_gap;
static THREAD_LOCAL struct {
    uint64_t seed; /* 0 until the thread's first call */
    size_t beyond; /* bytes from the end of observe_gap to the next sample */
    uint32_t rate; /* for which those were drawn */
    /* Not 0 while in here, and so while it holds the ledger or the unwinder, fork aside. What libc allocates on our
     * behalf is then not recorded. A signal handler that calls exit reads it. */
    volatile unsigned busy;
} observing;

/* dlopen must wait for libc's initialisers, which run after ours and set these two. Nor may it interrupt the loader,
 * whose cache file it would unmap. But it must come before any second thread: pthread_create clears the flag, and then
 * has the loader allocate. */
static void observe_start_tracing(const void *caller)
{
    if ((environ || *report_program()) && !(process_has_one_thread() && trace_is_in_loader(caller)) &&
        !atomic_exchange(&observer.tracing, true))
        trace_start(observer.began_alone);
}

static COLD void observe_prepare_thread(const void *caller)
{
    int error = errno;
    if (observer.uses_ledger)
        observe_start_tracing(caller);
    if (options.leaks && !observing.seed)
        roots_watch_thread();
    errno = error;
    observing.seed = ((os_secret ^ vdso_now_ms()) + add_relaxed(&observer.seeds, 1)) * 0xd6e8feb86659fd93 | 1;
    observing.rate = 0;
}

/* Counts the bytes, and says whether a sample falls within them. A rate of 0 takes none. */
static bool observe_count(size_t size, size_t rate)
{
    size_t left = observe_gap + observing.beyond;
    if (rate != observing.rate)
        left = rate > 1 ? sample_gap(&observing.seed, rate) : 0;
    observing.rate = (uint32_t)rate;
    bool is_sampled = size >= left;
    left = !is_sampled ? left - size : rate > 1 ? sample_gap(&observing.seed, rate) : 0;
    observe_gap = min_size(left, OBSERVE_STEP);
    observing.beyond = left - observe_gap;
    return is_sampled && rate;
}

/* The thread is busy, and holds no lock. */
static void observe_refresh_profile(void)
{
    if (observer.profiling && profile_is_due() && lock_take(&ledger.lock)) {
        profile_keep_up();
        lock_release(&ledger.lock);
    }
}

/* After observe_skips has failed: whether to record the block. If so, the thread is busy until observe_record. */
static bool observe_decide(size_t size, const void *caller)
{
    if (observing.busy)
        return false;
    observing.busy++;
    if (unlikely(!observing.seed || (observer.uses_ledger && !load_relaxed(&observer.tracing))))
        observe_prepare_thread(caller);
    bool records = observe_count(size, observer.uses_ledger ? ledger.rate : tap_follow_request());
    if (observer.uses_ledger && !load_relaxed(&observer.tracing))
        observe_gap = 0; /* so that the next call tries again */
    if (!records) {
        observe_refresh_profile();
        observing.busy--;
    }
    return records;
}

/* A size that no slab serves. The leak report has no slabs. */
static size_t observe_padded(size_t size)
{
    return options.leaks ? size : max_size(size, SMALL_MAX + 1);
}

/* The flag keeps a heap block's free off the fast path, and spares the others a look in the ledger. One that is left
 * set does no harm. */
static bool observe_set_flag(void *pointer, struct place place, bool value)
{
    if (options.leaks || place.kind > KIND_HEAP)
        return true;
    if (place.kind == KIND_SMALL || !lock_take(&place.arena->lock))
        return false;
    block_set_flag(block_of(pointer), BLOCK_SAMPLED, value);
    lock_release(&place.arena->lock);
    return true;
}

INLINE bool observe_may_have_record(const void *pointer, struct place place)
{
    return place.kind != KIND_SMALL &&
           (place.kind > KIND_HEAP || options.leaks || block_header(block_of(pointer)) & BLOCK_SAMPLED);
}

/* During a fork the block goes unrecorded. */
static NOINLINE void *observe_record(void *pointer, size_t size, const void *caller)
{
    struct place place = pointer ? locate(pointer) : (struct place){0};
    bool is_flagged = pointer && observe_set_flag(pointer, place, true);
    if (is_flagged && !observer.uses_ledger) {
        tap_add(pointer, size, caller);
    } else if (is_flagged) {
        if (options.leaks && place.kind == KIND_HEAP) /* the marker reads the padding too */
            memset((char *)pointer + size, 0, place.usable - size);
        int error = errno;
        struct trace trace;
        trace_take(&trace, caller, observer.profiling || options.suppressions ? TRACE_DEPTH_MAX : OBSERVE_LEAK_DEPTH);
        if (lock_take(&ledger.lock)) {
            struct site *site = site_count(&trace, size);
            if (site && records_add(pointer, size, site) && observer.profiling)
                profile_keep_up();
            lock_release(&ledger.lock);
        }
        errno = error;
    }
    observing.busy--;
    return pointer;
}

NOINLINE void *observe_alloc(size_t size)
{
    if (!observe_decide(size, OBSERVE_CALLER))
        return alloc_slow(size);
    /* Pointers left over from the memory's last use would hide leaks. */
    return observe_record(options.leaks ? alloc_zeroed(size) : alloc_slow(observe_padded(size)), size, OBSERVE_CALLER);
}

NOINLINE void *observe_zeroed(size_t size)
{
    if (!observe_decide(size, OBSERVE_CALLER))
        return alloc_zeroed(size);
    return observe_record(alloc_zeroed(observe_padded(size)), size, OBSERVE_CALLER);
}

NOINLINE void *observe_aligned(size_t size, size_t alignment)
{
    if (observe_skips(size) || !observe_decide(size, OBSERVE_CALLER))
        return alloc_aligned(size, alignment);
    void *pointer = alloc_aligned(observe_padded(size), alignment);
    if (pointer && options.leaks && locate(pointer).kind != KIND_HUGE)
        memset(pointer, 0, size);
    return observe_record(pointer, size, OBSERVE_CALLER);
}

static bool observe_lock(void)
{
    observing.busy++;
    if (lock_take(&ledger.lock))
        return true;
    observing.busy--;
    return false;
}

static void observe_unlock(void)
{
    lock_release(&ledger.lock);
    observing.busy--;
}

/* Takes the block out of the ledger, before anyone else can be given its address. False during a fork. */
static bool observe_forget(void *pointer, struct place place, struct record *record)
{
    if (observer.uses_ledger) {
        if (!observe_lock())
            return false;
        *record = records_remove(pointer);
        if (observer.profiling && profile_is_due())
            profile_keep_up();
        observe_unlock();
    } else {
        tap_remove(pointer);
    }
    observe_set_flag(pointer, place, false);
    return true;
}

static void observe_free_deferred(void);

static NOINLINE void observe_free_recorded(void *pointer)
{
    struct record record = {0};
    if (observe_forget(pointer, locate(pointer), &record)) {
        observing.busy++; /* the leak report would take a free that is half done for damage */
        alloc_free_slow(pointer);
        observing.busy--;
        return;
    }
    void *next = load_relaxed(&observer.deferred);
    do
        *(void **)pointer = next;
    while (!atomic_compare_exchange_weak(&observer.deferred, &next, pointer));
    if (!lock_is_frozen(&ledger.lock)) /* the fork has ended meanwhile */
        observe_free_deferred();
}

static void observe_free_deferred(void)
{
    for (void *pointer = atomic_exchange(&observer.deferred, NULL), *next; pointer; pointer = next) {
        next = *(void **)pointer;
        observe_free_recorded(pointer);
    }
}

NOINLINE void observe_free(void *pointer)
{
    if (observe_may_have_record(pointer, locate(pointer)))
        observe_free_recorded(pointer);
    else
        alloc_free_slow(pointer);
}

/* During a fork, a recorded block must keep its address until its record can go. */
static COLD void *observe_resize_by_copy(void *pointer, size_t size, size_t usable)
{
    void *moved = size <= usable ? pointer : alloc_slow(size);
    if (moved && moved != pointer) {
        memcpy(moved, pointer, usable);
        observe_free_recorded(pointer);
    }
    return moved;
}

static COLD void observe_restore(void *pointer, struct record record)
{
    if (record.site && observe_set_flag(pointer, locate(pointer), true) && observe_lock()) {
        records_add(pointer, record.size, record.site);
        observe_unlock();
    }
}

/* It counts as a free and a new allocation. */
static NOINLINE void *observe_resize_slow(void *pointer, size_t size, const void *caller)
{
    struct place place = locate(pointer);
    struct record record = {0};
    if (observe_may_have_record(pointer, place) && !observe_forget(pointer, place, &record))
        return observe_resize_by_copy(pointer, size, place.usable);
    bool records = !observe_skips(size) && observe_decide(size, caller);
    /* Padding, or the loss of it, must not move a block that has the room. */
    bool stays = !options.leaks && size <= place.usable && place.usable <= 2 * SMALL_MAX;
    char *moved = stays ? pointer : alloc_resize(pointer, records ? observe_padded(size) : size);
    if (!stays && !moved)
        observe_restore(pointer, record);
    else if (options.leaks && size > place.usable && locate(moved).kind != KIND_HUGE)
        memset(moved + place.usable, 0, size - place.usable);
    return records ? observe_record(moved, size, caller) : moved;
}

NOINLINE void *observe_resize(void *pointer, size_t size)
{
    if ((locate_small(pointer) || !observe_may_have_record(pointer, locate(pointer))) && observe_skips(size))
        return alloc_resize(pointer, size);
    return observe_resize_slow(pointer, size, OBSERVE_CALLER);
}

int observe_dump(const char *path)
{
    if (!observer.profiling)
        return ENOTSUP;
    observe_free_deferred();
    while (!observe_lock())
        continue;
    int error = profile_dump(path);
    observe_unlock();
    return error;
}

static void observe_before_fork(void)
{
    process_hold_streams();
    unwinder_freeze();
    lock_freeze(&ledger.lock);
}

static void observe_after_fork(void)
{
    lock_thaw(&ledger.lock);
    unwinder_thaw();
    observe_free_deferred();
}

static void observe_after_fork_in_parent(void)
{
    observe_after_fork();
    report_after_fork_in_parent();
}

static void observe_after_fork_in_child(void)
{
    observe_after_fork();
    report_after_fork_in_child();
    if (observer.profiling)
        profile_after_fork_in_child();
    /* Or every child would sample the same calls. */
    add_relaxed(&observer.seeds, (uint64_t)report_pid() << 32);
    observing.seed = observe_gap = 0;
}

/* This thread may hold a lock, and will never release it. */
static void observe_give_up(void)
{
    report_line("no report: a signal handler called exit in the middle of the allocator's work");
}

/* It runs last, when the destructors have freed what they will. */
static void observe_exit(int status, void *unused)
{
    (void)unused;
    /* Spills the registers in which callers may keep pointers into this frame. */
    __builtin_unwind_init();
    if (observing.busy++)
        return observe_give_up();
    observe_free_deferred();
    if (observer.profiling) {
        lock_take_patiently(&ledger.lock);
        profile_finish();
        lock_release(&ledger.lock);
    }
    if ((options.stats || options.leaks) && !census_can_lock())
        return observe_give_up();
    if (options.stats)
        stats_report(options.stats);
    bool is_clean = !options.leaks || leaks_report(OBSERVE_CALLER);
    if (options.leaks || options.stats == STATS_TEXT)
        report_disown_children();
    if (!is_clean && options.leaks_status && status == 0)
        libc_exit_again(options.leaks_status);
    __asm__ volatile("" ::: "memory");
}

COLD void observe_start(void)
{
    report_start(options.stats || options.leaks);
    observer.profiling = options.profile && profile_start(options.profile);
    observer.began_alone = process_has_one_thread();
    ledger.rate = options.leaks ? 1 : options.profile_rate ? options.profile_rate : PROFILE_DEFAULT_RATE;
    observer.uses_ledger = observer.profiling || options.leaks;
    if (observer.uses_ledger)
        options.observed = UINTPTR_MAX;
    if (options.leaks)
        roots_start();
    if (options.leaks && options.suppressions)
        suppress_start(options.suppressions);
    libc_at_fork(observe_before_fork, observe_after_fork_in_parent, observe_after_fork_in_child);
    libc_at_exit(observe_exit);
    /* If we did not come first after all, there may be threads by the first allocation. */
    observing.busy++;
    if (observer.uses_ledger)
        observe_start_tracing(NULL);
    observing.busy--;
}
