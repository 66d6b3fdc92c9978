#include "inspect/unwind/unwinder.h"

#include "base/kernel.h"
#include "base/lock.h"
#include "inspect/common/peek.h"
#include "inspect/common/report.h"

#include <sys/resource.h>
#include <sys/syscall.h>

static struct {
    struct lock lock; /* guards all of this, and cfi.h and libunwind's own locks with it */
    struct window object, elsewhere;
} unwinder;

static bool unwinder_find(uintptr_t ip, struct cfi_object *found)
{
    struct extent object;
    const struct cfi_header *header = libc_find_object(ip, &object) ? object.eh_frame : NULL;
    if (!header)
        return false;
    *found = (struct cfi_object){object.start, object.end, (uintptr_t)header, *header};
    unwinder.object = (struct window){object.start, object.end - object.start};
    return true;
}

static bool unwinder_read(uintptr_t address, uintptr_t *word)
{
    bool in_object = address - unwinder.object.start < unwinder.object.size;
    return peek_word(in_object ? &unwinder.object : &unwinder.elsewhere, address, word);
}

/* What was readable at the last call may have been unmapped since. */
static bool unwinder_enter(void)
{
    if (!lock_take(&unwinder.lock))
        return false;
    unwinder.object = unwinder.elsewhere = (struct window){0};
    return true;
}

bool unwinder_step(struct frame *frame)
{
    if (!unwinder_enter())
        return false;
    bool stepped = cfi_step(frame);
    lock_release(&unwinder.lock);
    return stepped;
}

struct rule unwinder_rule(uintptr_t ip)
{
    if (!unwinder_enter())
        return (struct rule){.kind = RULE_UNKNOWN};
    struct rule rule = cfi_rule(ip);
    lock_release(&unwinder.lock);
    return rule;
}

/* A version of libunwind with another layout of its tables finds none, not even ours. */
static bool unwinder_bind(void *library)
{
    if (!cfi_bind(library, libc_look_up, (struct cfi_program){unwinder_find, unwinder_read}))
        return false;
    unwinder_rule(unwinder_here().ip);
    return cfi_found_tables();
}

bool unwinder_load(bool alone)
{
    void *library = libc_open(CFI_LIBRARY);
    /* libunwind opens its pipe on first use. It never needs it here, and does without if no descriptor is to be had. */
    struct rlimit limit = {0};
    bool limited = alone && !kernel_call(SYS_prlimit64, 0, RLIMIT_NOFILE, 0, (long)&limit, 0) &&
                   !kernel_call(SYS_prlimit64, 0, RLIMIT_NOFILE, (long)&(struct rlimit){0, limit.rlim_max}, 0, 0);
    bool works = library && unwinder_bind(library);
    if (limited)
        kernel_call(SYS_prlimit64, 0, RLIMIT_NOFILE, (long)&limit, 0, 0);
    if (works)
        return true;
    libc_forget_failure();
    report_line("stacks will have one frame: cannot use " CFI_LIBRARY "; " CFI_ADVICE);
    return false;
}

void unwinder_freeze(void)
{
    lock_freeze(&unwinder.lock);
}

void unwinder_thaw(void)
{
    lock_thaw(&unwinder.lock);
}
