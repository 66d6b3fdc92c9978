#include "inspect/common/peek.h"

#include "base/kernel.h"
#include "base/libc.h"
#include "base/os.h"

#include <errno.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/syscall.h>

/* A window grows over a gap of up to these bytes, such as a large stack frame; beyond that it moves. */
#define PEEK_GAP_MAX (1 * MIB)
/* A thread is not taken to be on its own stack at more than these bytes from the end. */
#define PEEK_STACK_MAX (64 * MIB)

static THREAD_LOCAL struct {
    uintptr_t lowest, end;
} peek_stack;
static const void *peek_first_thread; /* its peek_stack */

/* The kernel copies the signal set in before it finds the operation invalid, so nothing changes. */
static long peek_probe(uintptr_t address)
{
    return kernel_call(SYS_rt_sigprocmask, -1, (long)round_down(address, sizeof(uint64_t)), 0, sizeof(uint64_t), 0);
}

bool peek_is_readable(uintptr_t address)
{
    return address >= os_page_size && peek_probe(address) == -EINVAL;
}

/* One call for many pages, from Linux 5.14 on. Some emulators agree to any advice, even for the page at zero. */
static bool peek_all_are_readable(uintptr_t page, size_t size)
{
    static _Atomic bool proven;
    if (!load_relaxed(&proven)) {
        if (kernel_call(SYS_madvise, 0, (long)os_page_size, MADV_POPULATE_READ, 0, 0) != -ENOMEM)
            return false;
        store_relaxed(&proven, true);
    }
    return kernel_call(SYS_madvise, (long)page, (long)size, MADV_POPULATE_READ, 0, 0) == 0;
}

uintptr_t peek_first_fault(uintptr_t start, uintptr_t end)
{
    uintptr_t page = round_up(start, os_page_size), last = round_down(end, os_page_size);
    if (page >= last || peek_all_are_readable(page, last - page))
        return end;
    while (page < last && peek_probe(page) != -EFAULT)
        page += os_page_size;
    return page < last ? page : end;
}

bool peek_cover(struct window *window, uintptr_t address)
{
    if (!peek_is_readable(address))
        return false;
    uintptr_t page = round_down(address, os_page_size), end = window->start + window->size;
    while (end < page && page - end <= PEEK_GAP_MAX && peek_is_readable(end))
        end += os_page_size;
    if (end != page)
        window->start = page;
    window->size = page + os_page_size - window->start;
    return true;
}

void peek_start(void)
{
    peek_first_thread = &peek_stack;
}

/* The first stack ends in the kernel's random bytes, and the others in their threads' TLS. Below is a gap or a guard.
 */
uintptr_t peek_stack_end(uintptr_t sp)
{
    if (!peek_stack.end) {
        peek_stack.end = peek_first_thread == &peek_stack ? getauxval(AT_RANDOM) : (uintptr_t)&peek_stack;
        peek_stack.lowest = round_down(peek_stack.end, os_page_size);
    }
    while (sp < peek_stack.lowest && peek_stack.end - sp <= PEEK_STACK_MAX &&
           os_can_read((const void *)(peek_stack.lowest - os_page_size), 1))
        peek_stack.lowest -= os_page_size;
    return sp >= peek_stack.lowest && sp < peek_stack.end ? peek_stack.end : 0;
}
