#include "alloc/process.h"

#include "base/libc.h"
#include "cache/thread.h"
#include "central/arenas.h"
#include "central/kept.h"
#include "central/release.h"

/* No fork handler prepares after ours. */
static bool process_prepares_last;
/* A handler may start the first thread, so this is not worked out again after the fork. */
static THREAD_LOCAL bool process_holds_streams;

void process_hold_streams(void)
{
    if (process_prepares_last && !process_has_one_thread() && !process_holds_streams) {
        libc_lock_streams();
        process_holds_streams = true;
    }
}

static void process_before_fork(void)
{
    process_hold_streams();
    thread_freeze();
    arenas_freeze();
    kept_freeze();
}

static void process_after_fork(bool in_child)
{
    kept_thaw();
    arenas_thaw();
    thread_thaw(in_child);
    if (process_holds_streams)
        libc_unlock_streams(in_child);
    process_holds_streams = false;
    release_deferred();
}

static void process_after_fork_in_parent(void)
{
    process_after_fork(false);
}

static void process_after_fork_in_child(void)
{
    process_after_fork(true);
}

void process_start(void)
{
    os_init();
    libc_start();
    process_prepares_last = libc_started_us_first();
    if (options.policy != POLICY_SEGREGATED)
        arenas_start_afresh();
    else if (!options.leaks) /* without caches there are no slabs, so every block has a header to mark */
        thread_init();
    libc_at_fork(process_before_fork, process_after_fork_in_parent, process_after_fork_in_child);
}
