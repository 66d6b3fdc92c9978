/* Has libunwind read a program's call frame information: ours in the library, and another process's in the command. We
 * use the interface that it has for other processes, where every access goes through our accessors. Its interface for
 * the local process checks addresses through a pipe whose numbers the program may reuse, needs dynamic TLS, and takes a
 * lock of the loader's that a forked child may find held for ever. One thread at a time may call. */
#pragma once

#include "base/base.h"

#if defined(__x86_64__)
#define CFI_MACHINE "x86_64"
#define CFI_GUESS_LOSES_SP false
#else
#define CFI_MACHINE "aarch64"
/* A frame pointer may point anywhere in its frame, so a guess has lost the sp that other rules need. */
#define CFI_GUESS_LOSES_SP true
#endif
#define CFI_LIBRARY "libunwind-" CFI_MACHINE ".so.8"
#define CFI_ADVICE "install libunwind 1.6 or later (on Debian: apt-get install libunwind8)"

/* The registers that lead to a frame's caller. `ip` is a return address. */
struct frame {
    uintptr_t ip, sp, fp;
};

enum rule_kind {
    RULE_UNKNOWN, /* libunwind cannot be asked now */
    RULE_OUTERMOST,
    RULE_FROM_SP,
    RULE_FROM_FP,
    RULE_GUESS,  /* as RULE_FROM_FP, but the register may hold anything */
    RULE_COMPLEX /* it takes cfi_step */
};

/* How to leave any frame that has a given `ip`. Offsets are in words. */
struct rule {
    uint64_t kind : 4;
    int64_t sp : 24; /* the caller's sp, from the register that `kind` names */
    int64_t ip : 18; /* where its ip is saved, from its sp */
    int64_t fp : 18; /* likewise; 0 if the register is unchanged */
};

/* The best guess for code that has no unwind tables. */
#define RULE_FRAME_POINTER ((struct rule){RULE_GUESS, 2, -1, -2})

/* The start of an .eh_frame_hdr section. Its table follows. */
struct cfi_header {
    uint8_t version, pointer_encoding, count_encoding, table_encoding;
    int32_t eh_frame;
    uint32_t count;
};

struct cfi_object {
    uintptr_t start, end, header_at;
    struct cfi_header header;
};

/* How to get at the program. Each gives false if it cannot. */
struct cfi_program {
    bool (*find)(uintptr_t ip, struct cfi_object *object);
    bool (*read)(uintptr_t address, uintptr_t *word);
};

/* `library` is CFI_LIBRARY, opened, and `look_up` is like dlsym. It allocates. */
bool cfi_bind(void *library, void *(*look_up)(void *library, const char *name), struct cfi_program program);
/* These two never allocate. The second turns `frame` into its caller's. */
struct rule cfi_rule(uintptr_t ip);
bool cfi_step(struct frame *frame);
/* Whether the last of those calls found tables for its address. */
bool cfi_found_tables(void);

/* A return address without its pointer authentication code. */
INLINE uintptr_t cfi_strip(uintptr_t ip)
{
#if defined(__aarch64__)
    __asm__("mov x30, %0; hint #7 /* xpaclri */; mov %0, x30" : "+r"(ip) : : "x30");
#endif
    return ip;
}
