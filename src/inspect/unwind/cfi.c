#include "inspect/unwind/cfi.h"

#include "base/os.h"

/* The little that we need of libunwind's binary interface, so that building needs none of its headers. */
#if defined(__x86_64__)
enum { UNW_FP = 6, UNW_SP = 7, UNW_IP = 16, UNW_CALLER_IP = 16 };
#else
enum { UNW_FP = 29, UNW_SP = 31, UNW_IP = 32, UNW_CALLER_IP = 30 };
#endif
#define UNW_NAME(name) "_U" CFI_MACHINE "_" name
#define UNW_CURSOR_WORDS 512
enum { UNW_INVALID = -8, UNW_NO_INFO = -10, UNW_REMOTE_TABLE = 2, UNW_NO_CACHE = 0 };

struct unw_table {
    uintptr_t links[2], start_ip, end_ip, gp;
    int32_t format, padding;
    uintptr_t load_offset, name, base, words, entries;
};

/* The one encoding of .eh_frame_hdr that linkers write. */
enum { EH_UDATA4 = 0x03, EH_DATAREL_SDATA4 = 0x3b };

/* To learn a rule, libunwind steps from made-up registers that no real address is near. A word at a made-up address
 * reads as that address plus FAKE_LOADED, so each result shows where it came from. */
#define FAKE_SP ((uintptr_t)1 << 52)
#define FAKE_FP ((uintptr_t)2 << 52)
#define FAKE_OTHER ((uintptr_t)3 << 52)
#define FAKE_LOADED ((uintptr_t)4 << 52)
#define FAKE_LOWEST (FAKE_SP / 2)

static struct {
    struct cfi_program program;
    void *space;
    int (*init)(void *cursor, void *space, void *argument);
    int (*step)(void *cursor);
    int (*get_reg)(void *cursor, int number, uintptr_t *value);
    int (*search)(void *space, uintptr_t ip, struct unw_table *table, void *info, int need_info, void *argument);
    struct frame frame;
    bool has_tables;
    void *cursor;
} cfi;

static int cfi_find_tables(void *space, uintptr_t ip, void *info, int need_info, void *argument)
{
    struct cfi_object object;
    if (!cfi.program.find(ip, &object) || object.header.count_encoding != EH_UDATA4 ||
        object.header.table_encoding != EH_DATAREL_SDATA4)
        return UNW_INVALID;
    struct unw_table table = {.start_ip = object.start,
                              .end_ip = object.end,
                              .format = UNW_REMOTE_TABLE,
                              .base = object.header_at,
                              .words = object.header.count,
                              .entries = object.header_at + sizeof object.header};
    cfi.has_tables = cfi.search(space, ip, &table, info, need_info, argument) == 0;
    /* UNW_NO_INFO would set libunwind guessing. */
    return cfi.has_tables ? 0 : UNW_INVALID;
}

static int cfi_access_memory(void *space, uintptr_t address, uintptr_t *value, int write, void *argument)
{
    (void)space;
    (void)argument;
    if (write)
        return UNW_INVALID;
    if (cfi.frame.sp == FAKE_SP && address >= FAKE_LOWEST) {
        *value = address + FAKE_LOADED;
        return 0;
    }
    /* On aarch64 it reads the code, to recognise a signal's frame, and loses its place if that fails. */
    if (address == cfi.frame.ip - 1) {
        *value = 0;
        return 0;
    }
    return cfi.program.read(address, value) ? 0 : UNW_INVALID;
}

static int cfi_access_register(void *space, int number, uintptr_t *value, int write, void *argument)
{
    (void)space;
    (void)argument;
    const struct frame *frame = &cfi.frame;
    if (write)
        return UNW_INVALID;
    /* A call may be its function's last instruction, so the return address itself may lie in the next function. */
    *value = number == UNW_IP   ? frame->ip - 1
             : number == UNW_SP ? frame->sp
             : number == UNW_FP ? frame->fp
                                : FAKE_OTHER;
    return 0;
}

static int cfi_decline(void)
{
    return UNW_NO_INFO;
}

/* Positive if `frame` became its caller's, and 0 if it has none. */
static int cfi_advance(struct frame *frame)
{
    cfi.frame = *frame;
    cfi.has_tables = false;
    int result = cfi.init(cfi.cursor, cfi.space, NULL);
    if (result == 0)
        result = cfi.step(cfi.cursor);
    if (result > 0 && (cfi.get_reg(cfi.cursor, UNW_CALLER_IP, &frame->ip) ||
                       cfi.get_reg(cfi.cursor, UNW_SP, &frame->sp) || cfi.get_reg(cfi.cursor, UNW_FP, &frame->fp)))
        return UNW_INVALID;
    return result;
}

bool cfi_step(struct frame *frame)
{
    return cfi_advance(frame) > 0 && frame->ip != FAKE_OTHER;
}

/* `caller` is what a step made of the made-up registers. */
static struct rule cfi_rule_from(struct frame caller)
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

struct rule cfi_rule(uintptr_t ip)
{
    struct frame frame = {ip, FAKE_SP, FAKE_FP};
    int result = cfi_advance(&frame);
    /* On aarch64 it falls back on the link register if it cannot read the tables, as where addresses are signed. */
    if (!cfi.has_tables || frame.ip == FAKE_OTHER)
        return RULE_FRAME_POINTER;
    return result > 0 ? cfi_rule_from(frame) : (struct rule){.kind = result ? RULE_COMPLEX : RULE_OUTERMOST};
}

bool cfi_found_tables(void)
{
    return cfi.has_tables;
}

bool cfi_bind(void *library, void *(*look_up)(void *library, const char *name), struct cfi_program program)
{
    /* In libunwind's order. Later versions have more, which may be NULL. */
    void *accessors[16] = {cfi_find_tables,     cfi_decline, cfi_decline, cfi_access_memory,
                           cfi_access_register, cfi_decline, cfi_decline};
    void *(*create)(void *accessors, int byte_order) = look_up(library, UNW_NAME("create_addr_space"));
    int (*set_caching)(void *space, int policy) = look_up(library, UNW_NAME("set_caching_policy"));
    cfi.init = look_up(library, UNW_NAME("init_remote"));
    cfi.step = look_up(library, UNW_NAME("step"));
    cfi.get_reg = look_up(library, UNW_NAME("get_reg"));
    cfi.search = look_up(library, UNW_NAME("dwarf_search_unwind_table"));
    if (!create || !set_caching || !cfi.init || !cfi.step || !cfi.get_reg || !cfi.search)
        return false;
    cfi.cursor = os_map(round_up(UNW_CURSOR_WORDS * sizeof(uintptr_t), os_page_size));
    cfi.space = create(accessors, 0);
    cfi.program = program;
    /* Its cache would outlive a dlclose. */
    return cfi.cursor && cfi.space && !set_caching(cfi.space, UNW_NO_CACHE);
}
