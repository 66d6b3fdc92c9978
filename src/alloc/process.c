#include "alloc/process.h"

#include "alloc/arenas.h"
#include "alloc/release.h"
#include "alloc/thread.h"

/* What pthread_atfork calls, naming the calling library as the owner. It is part of glibc's ABI, but in no header. */
int libc_register_atfork(void (*prepare)(void), void (*parent)(void), void (*child)(void),
                         void *owner) __asm__("__register_atfork");

void process_add_fork_handlers(void (*prepare)(void), void (*parent)(void), void (*child)(void))
{
    libc_register_atfork(prepare, parent, child, NULL);
}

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
    process_add_fork_handlers(process_before_fork, process_after_fork_in_parent, process_after_fork_in_child);
}
