/* What the command and a process exchange while it samples on request. Its version is in inspect/anchor.h.
 *
 * The command writes one word, the request. It keeps changing that word's beat, and a process that sees no change for
 * TAP_LEASE_MS sets it to 0 itself. So sampling ends though the command is killed, and in a forked child, and the two
 * need no common clock. For each sampled block the process copies the top of its stack, and the command unwinds that.
 */
#pragma once

#include "inspect/unwind/cfi.h"

#define TAP_LEASE_MS 3000
/* A sample costs about a microsecond, so no rate may make them frequent. */
#define TAP_RATE_MIN (4 * KIB)

/* Its top bit makes it larger than any size or address, as observe_lets_pass needs. */
union tap_request {
    struct {
        uint64_t beat : 20;
        uint64_t session : 11; /* not 0, and not that of the last */
        uint64_t rate : 31;    /* 0 asks the process to stop */
        uint64_t tag : 2;
    };
    uint64_t word;
};

#define TAP_TAG 2
#define TAP_SESSION_MAX 2047

/* Room for about 10 GiB of growth at the default rate before a set is likely to be full. */
#define TAP_SET_SHIFT 13
#define TAP_SETS ((size_t)1 << TAP_SET_SHIFT)
#define TAP_WAYS 8
#define TAP_SAMPLES (TAP_SETS * TAP_WAYS)
#define TAP_COPIES 256
#define TAP_COPY_SIZE (32 * KIB)

/* A sampled block that is still held. */
struct tap_sample {
    _Atomic uint64_t ticket; /* 0 if there is none; else a serial number times TAP_SAMPLES, plus this sample's index */
    uint64_t size, caller, copy;
};

struct tap_copy {
    struct frame frame;
    uint64_t caller, size;
    char stack[TAP_COPY_SIZE - sizeof(struct frame) - 2 * sizeof(uint64_t)]; /* from frame.sp up */
};

/* In `owners`, while a copy is being made. */
#define TAP_WRITING UINT64_MAX

struct tap_tables {
    struct tap_copy copies[TAP_COPIES];
    /* The ticket whose stack each copy is, or 0. A copy is good if its owner is the same before and after reading it.
     * The release store of a ticket, here and in a sample, publishes the rest. */
    _Atomic uint64_t owners[TAP_COPIES];
    _Alignas(CACHE_LINE) _Atomic uintptr_t keys[TAP_SETS][TAP_WAYS];
    struct tap_sample samples[TAP_SAMPLES];
};

struct tap_status {
    struct tap_tables *_Atomic tables; /* never unmapped, since any thread may still be looking at them */
    _Atomic uint64_t session;          /* its release store says that the tables are ready for it; 0 for none */
    _Atomic uint64_t first_ticket;     /* lower ones are from earlier sessions */
    _Atomic uint64_t dropped;          /* samples for which there was no room, or no tables */
};
