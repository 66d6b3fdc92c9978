#include "inspect/unwind/unwinder.h"

#include "base/kernel.h"
#include "base/lock.h"
#include "base/os.h"
#include "inspect/common/peek.h"
#include "inspect/common/report.h"

#include <sys/resource.h>
#include <sys/syscall.h>

/* The little that we need of libunwind's binary interface, so that building needs none of its headers. */
#if defined(__x86_64__)
#define UNW_MACHINE "x86_64"
enum { UNW_FP = 6, UNW_SP = 7, UNW_IP = 16, UNW_CALLER_IP = 16 };
#else
#define UNW_MACHINE "aarch64"
enum { UNW_FP = 29, UNW_SP = 31, UNW_IP = 32, UNW_CALLER_IP = 30 };
#endif
#define UNW_LIBRARY "libunwind-" UNW_MACHINE ".so.8"
#define UNW_NAME(name) "_U" UNW_MACHINE "_" name
#define UNW_CURSOR_WORDS 512
enum { UNW_INVALID = -8, UNW_NO_INFO = -10, UNW_REMOTE_TABLE = 2, UNW_NO_CACHE = 0 };

struct unw_table {
    uintptr_t links[2], start_ip, end_ip, gp;
    int32_t format, padding;
    uintptr_t load_offset, name, base, words, entries;
};

/* The .eh_frame_hdr section, in the one encoding that linkers write. */
struct eh_frame_header {
    uint8_t version, pointer_encoding, count_encoding, table_encoding;
    int32_t eh_frame;
    uint32_t count;
    int32_t entries[];
};
enum { EH_UDATA4 = 0x03, EH_DATAREL_SDATA4 = 0x3b };

/* To learn a rule, libunwind steps from made-up registers that no real address is near. A word at a made-up address
 * reads as that address plus FAKE_LOADED, so each result shows where it came from. */
#define FAKE_SP ((uintptr_t)1 << 52)
#define FAKE_FP ((uintptr_t)2 << 52)
#define FAKE_OTHER ((uintptr_t)3 << 52)
#define FAKE_LOADED ((uintptr_t)4 << 52)
#define FAKE_LOWEST (FAKE_SP / 2)

static struct {
    struct lock lock; /* guards all of this, and libunwind's own locks with it */
    void *space;
    int (*init)(void *cursor, void *space, void *argument);
    int (*step)(void *cursor);
    int (*get_reg)(void *cursor, int number, uintptr_t *value);
    int (*search)(void *space, uintptr_t ip, struct unw_table *table, void *info, int need_info, void *argument);
    struct frame frame;
    bool has_tables;
    struct window object, elsewhere;
    void *cursor;
} unwinder;

static int unwinder_find_tables(void *space, uintptr_t ip, void *info, int need_info, void *argument)
{
    struct extent object;
    const struct eh_frame_header *header = libc_find_object(ip, &object) ? object.eh_frame : NULL;
    if (!header || header->count_encoding != EH_UDATA4 || header->table_encoding != EH_DATAREL_SDATA4)
        return UNW_INVALID;
    struct unw_table table = {.start_ip = object.start,
                              .end_ip = object.end,
                              .format = UNW_REMOTE_TABLE,
                              .base = (uintptr_t)header,
                              .words = header->count,
                              .entries = (uintptr_t)header->entries};
    unwinder.object = (struct window){table.start_ip, table.end_ip - table.start_ip};
    unwinder.has_tables = unwinder.search(space, ip, &table, info, need_info, argument) == 0;
    /* UNW_NO_INFO would set libunwind guessing. */
    return unwinder.has_tables ? 0 : UNW_INVALID;
}

static int unwinder_access_memory(void *space, uintptr_t address, uintptr_t *value, int write, void *argument)
{
    (void)space;
    (void)argument;
    if (write)
        return UNW_INVALID;
    if (unwinder.frame.sp == FAKE_SP && address >= FAKE_LOWEST) {
        *value = address + FAKE_LOADED;
        return 0;
    }
    /* On aarch64 it reads the code, to recognise a signal's frame, and loses its place if that fails. */
    if (address == unwinder.frame.ip - 1) {
        *value = 0;
        return 0;
    }
    bool in_object = address - unwinder.object.start < unwinder.object.size;
    return peek_word(in_object ? &unwinder.object : &unwinder.elsewhere, address, value) ? 0 : UNW_INVALID;
}

static int unwinder_access_register(void *space, int number, uintptr_t *value, int write, void *argument)
{
    (void)space;
    (void)argument;
    const struct frame *frame = &unwinder.frame;
    if (write)
        return UNW_INVALID;
    /* A call may be its function's last instruction, so the return address itself may lie in the next function. */
    *value = number == UNW_IP   ? frame->ip - 1
             : number == UNW_SP ? frame->sp
             : number == UNW_FP ? frame->fp
                                : FAKE_OTHER;
    return 0;
}

static int unwinder_decline(void)
{
    return UNW_NO_INFO;
}

/* Positive if `frame` became its caller's, and 0 if it has none. The caller holds the lock. */
static int unwinder_step_locked(struct frame *frame)
{
    unwinder.frame = *frame;
    unwinder.has_tables = false;
    unwinder.object = unwinder.elsewhere = (struct window){0};
    int result = unwinder.init(unwinder.cursor, unwinder.space, NULL);
    if (result == 0)
        result = unwinder.step(unwinder.cursor);
    if (result > 0 && (unwinder.get_reg(unwinder.cursor, UNW_CALLER_IP, &frame->ip) ||
                       unwinder.get_reg(unwinder.cursor, UNW_SP, &frame->sp) ||
                       unwinder.get_reg(unwinder.cursor, UNW_FP, &frame->fp)))
        return UNW_INVALID;
    return result;
}

bool unwinder_step(struct frame *frame)
{
    if (!lock_take(&unwinder.lock))
        return false;
    bool stepped = unwinder_step_locked(frame) > 0 && frame->ip != FAKE_OTHER;
    lock_release(&unwinder.lock);
    return stepped;
}

/* `caller` is what a step made of the made-up registers. */
static struct rule unwinder_rule_from(struct frame caller)
{
    const intptr_t word = sizeof(uintptr_t);
    bool from_sp = caller.sp < FAKE_SP + FAKE_LOWEST;
    intptr_t sp = (intptr_t)(caller.sp - (from_sp ? FAKE_SP : FAKE_FP));
    intptr_t ip = (intptr_t)(caller.ip - FAKE_LOADED - caller.sp);
    intptr_t fp = caller.fp == FAKE_FP ? 0 : (intptr_t)(caller.fp - FAKE_LOADED - caller.sp);
    struct rule rule = {from_sp ? RULE_FROM_SP : RULE_FROM_FP, sp / word, ip / word, fp / word};
    if (rule.sp * word != sp || rule.ip * word != ip || rule.fp * word != fp)
        rule.kind = RULE_COMPLEX;
    return rule;
}

struct rule unwinder_rule(uintptr_t ip)
{
    if (!lock_take(&unwinder.lock))
        return (struct rule){.kind = RULE_UNKNOWN};
    struct frame frame = {ip, FAKE_SP, FAKE_FP};
    int result = unwinder_step_locked(&frame);
    bool has_tables = unwinder.has_tables;
    lock_release(&unwinder.lock);
    /* On aarch64 it falls back on the link register if it cannot read the tables, as where addresses are signed. */
    if (!has_tables || frame.ip == FAKE_OTHER)
        return RULE_FRAME_POINTER;
    return result > 0 ? unwinder_rule_from(frame) : (struct rule){.kind = result ? RULE_COMPLEX : RULE_OUTERMOST};
}

static bool unwinder_bind(void *library)
{
    /* In libunwind's order. Later versions have more, which may be NULL. */
    void *accessors[16] = {unwinder_find_tables,     unwinder_decline, unwinder_decline, unwinder_access_memory,
                           unwinder_access_register, unwinder_decline, unwinder_decline};
    void *(*create)(void *accessors, int byte_order) = libc_look_up(library, UNW_NAME("create_addr_space"));
    int (*set_caching)(void *space, int policy) = libc_look_up(library, UNW_NAME("set_caching_policy"));
    unwinder.init = libc_look_up(library, UNW_NAME("init_remote"));
    unwinder.step = libc_look_up(library, UNW_NAME("step"));
    unwinder.get_reg = libc_look_up(library, UNW_NAME("get_reg"));
    unwinder.search = libc_look_up(library, UNW_NAME("dwarf_search_unwind_table"));
    if (!create || !set_caching || !unwinder.init || !unwinder.step || !unwinder.get_reg || !unwinder.search)
        return false;
    unwinder.cursor = os_map(round_up(UNW_CURSOR_WORDS * sizeof(uintptr_t), os_page_size));
    unwinder.space = create(accessors, 0);
    /* Its cache would outlive a dlclose. */
    if (!unwinder.cursor || !unwinder.space || set_caching(unwinder.space, UNW_NO_CACHE))
        return false;
    /* A version with another layout of struct unw_table finds no tables, not even ours. */
    unwinder_rule(unwinder_here().ip);
    return unwinder.has_tables;
}

bool unwinder_load(bool alone)
{
    void *library = libc_open(UNW_LIBRARY);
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
    report_line("stacks will have one frame: cannot use " UNW_LIBRARY
                "; install libunwind 1.6 or later (on Debian: apt-get install libunwind8)");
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
