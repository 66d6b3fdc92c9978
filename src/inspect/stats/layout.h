/* Describes the allocator's structures as plain numbers, so that a command of one release can read a library of
 * another. layout.c fills it in, and alone knows those structures. These types are part of the format whose version is
 * in inspect/anchor.h: the numbers may change freely, but not what they mean. */
#pragma once

#include "base/roster.h"
#include "inspect/common/source.h"

/* All are bytes. New ones go at the end, and a reader ignores those that it does not know. */
enum counter {
    COUNTER_MAPPED,   /* in chunks */
    COUNTER_HELD,     /* of those, in pages that are not wholly free */
    COUNTER_DIRTY,    /* of those, in free pages that may be resident */
    COUNTER_IN_USE,   /* in the chunks' blocks, those in threads' caches included */
    COUNTER_CACHED,   /* in threads' caches */
    COUNTER_STASHED,  /* in free blocks that wait unmerged, outside threads' caches */
    COUNTER_HUGE,     /* in huge blocks */
    COUNTER_KEPT,     /* in the mappings of freed huge blocks */
    COUNTER_PURGED,   /* ever given back from chunks */
    COUNTER_UNMAPPED, /* ever given back from huge blocks */
    COUNTER_PEAK,     /* the most that was ever held or huge */
    COUNTER_LEDGER,   /* in the profiler's tables */
    COUNTER_COUNT
};

enum scope { SCOPE_PROCESS, SCOPE_ARENA, SCOPE_THREAD };

/* A counter is the sum of its terms. A term is a signed word, times a factor. */
struct term {
    uint16_t counter, scope;
    int32_t factor;
    uintptr_t where; /* an address, or else an offset in each arena or each thread's cache */
};

/* A plain integer is an offset or a size. */
struct layout {
    const void *self;
    const struct term *terms;
    uint64_t term_count;
    const struct roster *arenas, *threads;
    /* One more table of ours, if the pointer at that address is not NULL. */
    struct {
        const void *pointer;
        uint32_t size;
    } extra;
    struct {
        uint32_t size, first_chunk;
    } arena;
    struct {
        uint32_t next, size, first_block;
    } chunk;
    struct {
        uint64_t size_mask, used_mask; /* of the header, a word */
        uint32_t payload;
    } block;
    /* Slot (address / leaf.span) % count starts a list of leaves. */
    struct {
        const void *first_head;
        uint32_t count, size;
    } slots;
    struct {
        uint32_t size, span, next, last_address, granules, regions;
    } leaf;
    struct {
        uint32_t size, span, huge, huge_size;
    } granule;
    /* A block whose payload starts a granule is a slab if `is_live` is not 0 there. It has (cut - idle) blocks in use.
     */
    struct {
        struct field is_live, units, cut, idle;
        uint32_t unit;
    } slab;
    /* It is a span if `kind` is `span_kind`. The granule then points to a record with a bitmap of free blocks. */
    struct {
        struct field kind;
        uint32_t span_kind, record, block_size, free, blocks;
    } span;
    /* A page is free if it has a bit in either bitmap. */
    struct {
        struct field owned;
        uint32_t size, span, dirty, clean, page;
    } region;
};

/* This library's. */
extern HIDDEN const struct layout layout_own;
