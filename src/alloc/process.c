#include "alloc/process.h"

#include "cache/thread.h"
#include "central/arenas.h"
#include "central/kept.h"
#include "central/release.h"

#include <unistd.h>

/* What pthread_atfork calls, naming the calling library as the owner. It is part of glibc's ABI, but in no header. */
int libc_register_atfork(void (*prepare)(void), void (*parent)(void), void (*child)(void),
                         void *owner) __asm__("__register_atfork");

/* The recursive lock on stdio's list of streams. These too are in glibc's ABI, but in no header. */
void libc_lock_streams(void) __asm__("_IO_list_lock");
void libc_unlock_streams(void) __asm__("_IO_list_unlock");
void libc_reset_streams(void) __asm__("_IO_list_resetlock");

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

void process_add_fork_handlers(void (*prepare)(void), void (*parent)(void), void (*child)(void))
{
    libc_register_atfork(prepare, parent, child, NULL);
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
        (in_child ? libc_reset_streams : libc_unlock_streams)();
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
    process_prepares_last = !environ; /* libc sets it, before any code that could register a handler runs */
    if (options.policy != POLICY_SEGREGATED)
        arenas_start_afresh();
    else if (!options.leaks) /* without caches there are no slabs, so every block has a header to mark */
        thread_init();
    process_add_fork_handlers(process_before_fork, process_after_fork_in_parent, process_after_fork_in_child);
}
