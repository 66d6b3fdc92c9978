#include "base/os.h"

#include "base/kernel.h"
#include "base/libc/names.h"

#include <errno.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>

/* Addresses tried for an aligned mapping when there is no room to cut it from a larger one. */
#define OS_HINTS 16
/* futex's private operations. Their header is the kernel's, which musl does not bring. */
enum { OS_FUTEX_WAIT = 128, OS_FUTEX_WAKE = 129, OS_FUTEX_CMP_REQUEUE = 132 };

size_t os_page_size;
uint64_t os_secret;
_Atomic bool os_is_short;

/* Lies at the start of a range that munmap refused. */
struct stuck_range {
    struct stuck_range *next;
    size_t size;
};

static struct stuck_range *_Atomic stuck_ranges;

/* Our constructor calls it. Threads that race here before that all store the same. */
void os_init(void)
{
    if (os_page_size)
        return;
    /* libc makes its stack and pointer guards from these bytes. Folding their product hides both. */
    uint64_t seed[2];
    memcpy(seed, (const void *)getauxval(AT_RANDOM), sizeof seed);
    unsigned __int128 product = (unsigned __int128)(seed[0] | 1) * (seed[1] | 1);
    os_secret = ((uint64_t)product ^ (uint64_t)(product >> 64)) | (uint64_t)1 << 63 | 1;
    os_page_size = getauxval(AT_PAGESZ);
}

static void *os_map_near(void *hint, size_t size)
{
    long result =
        kernel_call(SYS_mmap, (long)hint, (long)size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1);
    return result < 0 ? NULL : (void *)result;
}

void *os_map(size_t size)
{
    void *mapping = os_map_near(NULL, size);
    if (load_relaxed(&os_is_short) != !mapping)
        store_relaxed(&os_is_short, !mapping);
    return mapping;
}

void os_look_for_room(size_t size)
{
    void *mapping = os_map(size);
    if (mapping)
        os_unmap(mapping, size);
}

/* Needs no room beyond `size`. The kernel deals out addresses downwards, so there is often some below its choice. */
static COLD void *os_map_aligned_tightly(size_t size, size_t alignment)
{
    char *mapping = os_map_near(NULL, size);
    uintptr_t hint = round_down((uintptr_t)mapping, alignment);
    for (int tries = 0; mapping && (uintptr_t)mapping % alignment; tries++, hint -= round_up(size, alignment)) {
        os_unmap(mapping, size);
        mapping = tries < OS_HINTS ? os_map_near((void *)hint, size) : NULL;
    }
    return mapping;
}

void *os_map_aligned(size_t size, size_t alignment)
{
    size_t slack = excess_of(alignment, os_page_size);
    char *mapping = size + slack < size ? NULL : os_map(size + slack);
    if (!mapping)
        return slack ? os_map_aligned_tightly(size, alignment) : NULL;
    size_t lead = -(uintptr_t)mapping & (alignment - 1);
    if (lead)
        os_unmap(mapping, lead);
    if (slack > lead)
        os_unmap(mapping + lead + size, slack - lead);
    return mapping + lead;
}

/* munmap fails when it would split a mapping in a process that has all the mappings it may. */
void os_unmap(void *start, size_t size)
{
    if (kernel_call(SYS_munmap, (long)start, (long)size, 0, 0, 0) == 0)
        return;
    os_purge(start, size);
    struct stuck_range *range = start;
    range->size = size;
    range->next = load_relaxed(&stuck_ranges);
    /* Pairs with the exchange in os_retry_unmaps. */
    while (!atomic_compare_exchange_weak(&stuck_ranges, &range->next, range))
        continue;
}

void os_retry_unmaps(void)
{
    struct stuck_range *range = load_relaxed(&stuck_ranges) ? atomic_exchange(&stuck_ranges, NULL) : NULL;
    while (range) {
        struct stuck_range *next = range->next;
        os_unmap(range, range->size);
        range = next;
    }
}

void *os_remap(void *start, size_t size, size_t new_size)
{
    long result = kernel_call(SYS_mremap, (long)start, (long)size, (long)new_size, MREMAP_MAYMOVE, 0);
    return result < 0 ? NULL : (void *)result;
}

static bool os_advise(void *start, size_t size, int advice)
{
    return kernel_call(SYS_madvise, (long)start, (long)size, advice, 0, 0) == 0;
}

bool os_purge(void *start, size_t size)
{
    /* Some emulators report success and do nothing, so purges are checked until one is seen to work. */
    static _Atomic bool proven;
    if (load_relaxed(&proven))
        return os_advise(start, size, MADV_DONTNEED);
    volatile char *witness = start;
    *witness = 1;
    if (!os_advise(start, size, MADV_DONTNEED) || *witness)
        return false;
    store_relaxed(&proven, true);
    return true;
}

void os_advise_huge(void *start, size_t size, bool wanted)
{
    os_advise(start, size, wanted ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
}

/* Advice on part of a huge page splits it, and this advice does little else. */
void os_split_huge(void *page)
{
    os_advise(page, os_page_size, MADV_COLD);
}

void os_populate(void *start, size_t size)
{
    os_advise(start, size, MADV_POPULATE_WRITE);
}

/* This requeues nobody. It fails with EAGAIN unless the word is 0, and with EFAULT if that cannot be read. */
static long os_probe(uintptr_t word)
{
    return kernel_call(SYS_futex, (long)word, OS_FUTEX_CMP_REQUEUE, 0, 0, (long)word);
}

bool os_can_read(const void *start, size_t size)
{
    for (uintptr_t page = round_down((uintptr_t)start, os_page_size); page < (uintptr_t)start + size;
         page += os_page_size) {
        long result = os_probe(page);
        if (result && result != -EAGAIN)
            return false;
    }
    return (uintptr_t)start + size > (uintptr_t)start;
}

bool os_word_is_set(const void *address)
{
    return os_probe((uintptr_t)address) == -EAGAIN;
}

bool os_reset(void *start, size_t size)
{
    /* Growth is refused with EFAULT for a range that is no longer one mapping, before room is looked for. */
    long grown = kernel_call(SYS_mremap, (long)start, (long)size, (long)(size + os_page_size), 0, 0);
    if (grown >= 0)
        os_unmap((char *)start + size, os_page_size);
    return (grown >= 0 || grown == -ENOMEM) &&
           kernel_call(SYS_mprotect, (long)start, (long)size, PROT_READ | PROT_WRITE, 0, 0) == 0 &&
           os_advise(start, size, MADV_DOFORK) && os_advise(start, size, MADV_KEEPONFORK);
}

void os_wait(_Atomic uint32_t *word, uint32_t value, long timeout_ns)
{
    struct timespec timeout = {.tv_nsec = timeout_ns};
    kernel_call(SYS_futex, (long)word, OS_FUTEX_WAIT, value, timeout_ns ? (long)&timeout : 0, 0);
}

void os_wake(_Atomic uint32_t *word, int most)
{
    kernel_call(SYS_futex, (long)word, OS_FUTEX_WAKE, most, 0, 0);
}

bool os_write(int fd, const char *text, size_t length)
{
    while (length) {
        long written = kernel_call(SYS_write, fd, (long)text, (long)length, 0, 0);
        if (written == -EINTR)
            continue;
        if (written <= 0)
            return false;
        text += written;
        length -= (size_t)written;
    }
    return true;
}
