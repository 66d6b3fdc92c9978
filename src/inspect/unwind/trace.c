#include "inspect/unwind/trace.h"

#include "base/libc.h"
#include "base/os.h"
#include "inspect/common/peek.h"
#include "inspect/unwind/unwinder.h"

#include <sys/auxv.h>

/* Room for the return addresses on a compiler's allocating paths, in 256 KiB. A set is a cache line. */
#define TRACE_SET_SHIFT 12
#define TRACE_WAYS 4
/* The library's own frames, which come before the caller's, are fewer than this. */
#define TRACE_OWN_FRAMES 12
/* _start calls libc within these bytes of the entry point. */
#define TRACE_ENTRY_SIZE 64

union packed_rule {
    struct rule rule;
    uint64_t bits;
};

/* `check` is the key XOR the rule, so a slot that is caught half written matches no key. */
struct rule_slot {
    _Atomic uint64_t check, rule;
};

/* Set before there is a second thread, or while this one is alone in observing. */
static struct rule_slot *_Atomic trace_rules;
static THREAD_LOCAL struct window trace_stack;

void trace_start(bool alone)
{
    if (unwinder_load(alone))
        atomic_store(&trace_rules, os_map(sizeof(struct rule_slot) * TRACE_WAYS << TRACE_SET_SHIFT));
}

/* `object` is the loaded object of the frame before, and becomes that of `ip`. */
INLINE struct rule trace_rule(struct rule_slot *rules, uintptr_t ip, struct extent *object)
{
    if ((ip <= object->start || ip > object->end) && !libc_find_object(ip - 1, object)) {
        object->end = 0;
        return RULE_FRAME_POINTER;
    }
    /* After a dlclose, other code may come to the same address, but hardly with its tables in the same place. */
    uint64_t key = (ip ^ (uintptr_t)object->eh_frame << 32) * 0x9e3779b97f4a7c15;
    struct rule_slot *set = rules + (key >> (64 - TRACE_SET_SHIFT)) * TRACE_WAYS, *slot = set;
    union packed_rule packed;
    for (; slot < set + TRACE_WAYS && (packed.bits = load_relaxed(&slot->rule)); slot++)
        if (likely((load_relaxed(&slot->check) ^ packed.bits) == key))
            return packed.rule;
    packed.rule = unwinder_rule(ip);
    if (packed.rule.kind != RULE_UNKNOWN) {
        slot = slot < set + TRACE_WAYS ? slot : set + key % TRACE_WAYS;
        store_relaxed(&slot->rule, packed.bits);
        store_relaxed(&slot->check, key ^ packed.bits);
    }
    return packed.rule;
}

static NOINLINE struct frame trace_step_complex(struct frame frame)
{
    return unwinder_step(&frame) ? frame : (struct frame){0};
}

/* From a guess on, frames must end by `ceiling`, on the thread's own stack: other memory may go at any moment. */
INLINE bool trace_step(struct frame *frame, struct rule rule, uintptr_t *ceiling)
{
    const intptr_t word = sizeof(uintptr_t);
    if (CFI_GUESS_LOSES_SP && *ceiling != UINTPTR_MAX)
        rule = RULE_FRAME_POINTER;
    if (unlikely(rule.kind != RULE_FROM_SP && rule.kind != RULE_FROM_FP)) {
        if (rule.kind != RULE_GUESS)
            return rule.kind == RULE_COMPLEX && (*frame = trace_step_complex(*frame)).ip;
        *ceiling = peek_stack_end(frame->sp);
    }
    uintptr_t sp = (rule.kind == RULE_FROM_SP ? frame->sp : frame->fp) + (uintptr_t)(rule.sp * word);
    if (sp <= frame->sp || sp > *ceiling)
        return false;
    frame->sp = sp;
    return (!rule.fp || peek_word(&trace_stack, sp + (uintptr_t)(rule.fp * word), &frame->fp)) &&
           peek_word(&trace_stack, sp + (uintptr_t)(rule.ip * word), &frame->ip) && frame->ip;
}

NOINLINE void trace_take(struct trace *trace, const void *caller, size_t most)
{
    /* Pairs with the store in trace_start. */
    struct rule_slot *rules = atomic_load_explicit(&trace_rules, memory_order_acquire);
    struct frame frame = unwinder_here();
    struct extent object = {0};
    size_t depth = 0, own = 0;
    uintptr_t ceiling = UINTPTR_MAX;
    trace->frames[0] = (uintptr_t)caller;
    trace->last_sp = frame.sp;
    while (rules && depth < most && own < TRACE_OWN_FRAMES &&
           trace_step(&frame, trace_rule(rules, frame.ip, &object), &ceiling)) {
        frame.ip = cfi_strip(frame.ip);
        if (depth || frame.ip == (uintptr_t)caller) {
            trace->frames[depth++] = frame.ip;
            trace->last_sp = frame.sp;
        } else {
            own++;
        }
    }
    trace->depth = max_size(depth, 1);
}

bool trace_is_in_libc(uintptr_t address)
{
    struct extent libc;
    return libc_find_object(libc_inner_address(), &libc) && address >= libc.start && address < libc.end;
}

bool trace_is_in_loader(const void *address)
{
    struct extent object;
    return libc_find_object((uintptr_t)address, &object) && object.start == getauxval(AT_BASE);
}

size_t trace_depth_in_program(const uintptr_t *frames, size_t depth)
{
    if (depth && frames[depth - 1] - getauxval(AT_ENTRY) < TRACE_ENTRY_SIZE)
        depth--;
    while (depth && trace_is_in_libc(frames[depth - 1]))
        depth--;
    return depth;
}
