#include "inspect/leaks/registers.h"

#include <signal.h>
#include <ucontext.h>

#if defined(__x86_64__)
#include <cpuid.h>

/* The leaf of cpuid that gives the size and offset of each XSAVE component. The first two are in the fixed part. */
#define REGISTERS_LAYOUT_LEAF 0xd
#define REGISTERS_FIRST_EXTENDED 2

void registers_visit(const void *frame, void (*visit)(void *context, uintptr_t start, uintptr_t end), void *context)
{
    const mcontext_t *machine = &((const ucontext_t *)frame)->uc_mcontext;
    visit(context, (uintptr_t)machine->gregs, (uintptr_t)&machine->gregs[REG_RIP]);
    const struct _xstate *state = (const struct _xstate *)machine->fpregs;
    if (!state)
        return;
    visit(context, (uintptr_t)state->fpstate._st, (uintptr_t)state->fpstate._xmm + sizeof state->fpstate._xmm);
    /* The kernel says at the end of the fixed part whether more follows. */
    const struct _fpx_sw_bytes *extent = (const struct _fpx_sw_bytes *)&state->xstate_hdr - 1;
    uint64_t in_use = extent->magic1 == FP_XSTATE_MAGIC1 ? state->xstate_hdr.xstate_bv : 0;
    for (unsigned component = REGISTERS_FIRST_EXTENDED; component < 64; component++) {
        unsigned size, offset, flags, unused;
        if (in_use >> component & 1 &&
            __get_cpuid_count(REGISTERS_LAYOUT_LEAF, component, &size, &offset, &flags, &unused) &&
            offset + size <= extent->xstate_size)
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
