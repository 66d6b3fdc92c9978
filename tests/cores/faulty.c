/* An allocator for bench/cores whose counts are known. It shares nothing and never reuses a block, but each call
 * commits the fault that FAULT names. */
#include "base/os.h"
#include "subject.h"

#include <stdlib.h>
#include <string.h>

#define BLOCK 512
#define BLOCKS 16384

static const char *fault;
static struct lock one_lock;
static _Alignas(CACHE_LINE) size_t plain_total[CACHE_LINE / sizeof(size_t)];
static _Alignas(CACHE_LINE) _Atomic size_t atomic_total;
static THREAD_LOCAL struct lock own_lock;
static THREAD_LOCAL char *next, *end;

static bool commits(const char *name)
{
    return strcmp(fault, name) == 0;
}

static void commit_fault(void)
{
    struct lock *lock = commits("one-lock") ? &one_lock : &own_lock;
    bool locks = commits("one-lock") || commits("own-lock") || commits("locked-syscall");
    if (locks && !lock_take(lock))
        abort();
    if (commits("one-lock") || commits("locked-syscall") || commits("syscall"))
        os_word_is_set(&lock->state);
    if (locks)
        lock_release(lock);
    if (commits("store"))
        plain_total[0]++;
    if (commits("memset"))
        memset(plain_total, 0, sizeof plain_total);
    if (commits("atomic"))
        add_relaxed(&atomic_total, 1);
}

void subject_start(void)
{
    fault = getenv("FAULT");
}

void *subject_alloc(size_t size)
{
    commit_fault();
    if (next == end && (next = os_map(BLOCKS * BLOCK)))
        end = next + BLOCKS * BLOCK;
    return next && size <= BLOCK ? (next += BLOCK) - BLOCK : NULL;
}

void subject_free(void *block)
{
    commit_fault();
    *(void **)block = NULL;
}
