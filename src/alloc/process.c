#include "alloc/process.h"

#include "alloc/arenas.h"
#include "alloc/release.h"
#include "alloc/thread.h"

#include <pthread.h>

static void process_before_fork(void)
{
    thread_freeze();
    arenas_freeze();
}

static void process_after_fork(bool in_child)
{
    arenas_thaw();
    thread_thaw(in_child);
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
    if (options.policy != POLICY_SEGREGATED)
        arenas_start_afresh();
    else if (!options.leaks) /* without caches there are no slabs, so every block has a header to mark */
        thread_init();
    pthread_atfork(process_before_fork, process_after_fork_in_parent, process_after_fork_in_child);
}
