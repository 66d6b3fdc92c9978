#include "inspect/leaks/registers.h"

#include <signal.h>
#include <ucontext.h>

#if defined(__x86_64__)
#include <cpuid.h>

/* The leaf of cpuid that gives the size and offset of each XSAVE component. The first two are in the fixed part. */
#define REGISTERS_LAYOUT_LEAF 0xd
#define REGISTERS_FIRST_EXTENDED 2
/* The kernel's FP_XSTATE_MAGIC1. */
#define REGISTERS_HAS_MORE 0x46505853

/* The fixed part as the kernel lays it out, and the first word after it. Not every libc's headers have this. */
struct registers_state {
    char control[32], x87_and_sse[384], unused[48];
    uint32_t magic, frame_size;
    uint64_t features;
    uint32_t size, padding[7];
    uint64_t in_use;
};

void registers_visit(const void *frame, void (*visit)(void *context, uintptr_t start, uintptr_t end), void *context)
{
    const mcontext_t *machine = &((const ucontext_t *)frame)->uc_mcontext;
    visit(context, (uintptr_t)machine->gregs, (uintptr_t)&machine->gregs[REG_RIP]);
    const struct registers_state *state = (const struct registers_state *)machine->fpregs;
    if (!state)
        return;
    visit(context, (uintptr_t)state->x87_and_sse, (uintptr_t)state->unused);
    uint64_t in_use = state->magic == REGISTERS_HAS_MORE ? state->in_use : 0;
    for (unsigned component = REGISTERS_FIRST_EXTENDED; component < 64; component++) {
        unsigned size, offset, flags, unused;
        if (in_use >> component & 1 &&
            __get_cpuid_count(REGISTERS_LAYOUT_LEAF, component, &size, &offset, &flags, &unused) &&
            offset + size <= state->size)
            visit(context, (uintptr_t)state + offset, (uintptr_t)state + offset + size);
    }
}
#else
/* SVE's vectors are followed by predicates, which hold no pointers, and by padding. */
static size_t registers_size(const struct _aarch64_ctx *record)
{
    if (record->magic != SVE_MAGIC)
        return record->size;
    return min_size(record->size, SVE_SIG_PREGS_OFFSET(sve_vq_from_vl(((const struct sve_context *)record)->vl)));
}

/* Records follow the general registers, up to an empty one. One may lead to those that did not fit. */
void registers_visit(const void *frame, void (*visit)(void *context, uintptr_t start, uintptr_t end), void *context)
{
    const mcontext_t *machine = &((const ucontext_t *)frame)->uc_mcontext;
    visit(context, (uintptr_t)machine->regs, (uintptr_t)&machine->sp);
    const struct _aarch64_ctx *record = (const struct _aarch64_ctx *)machine->__reserved;
    while (record->size) {
        uintptr_t next = (uintptr_t)record + record->size;
        if (record->magic == EXTRA_MAGIC)
            next = ((const struct extra_context *)record)->datap;
        else
            visit(context, (uintptr_t)record, (uintptr_t)record + registers_size(record));
        record = (const struct _aarch64_ctx *)next;
    }
}
#endif
