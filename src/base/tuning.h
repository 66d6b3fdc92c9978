/* What a program or its owner has asked of glibc's malloc, by mallopt, MALLOC_ variables or GLIBC_TUNABLES. Those tune
 * structures that we do not have, so only their intent is kept. Any thread may set and read at any time. */
#pragma once

#include "base/base.h"

/* Sizes stand here plus one, so that all zeros are the defaults: see tuning_get. */
struct tuning {
    _Atomic size_t trim, pad;    /* free bytes to keep; the larger counts */
    _Atomic size_t map_from;     /* blocks of this size or more are mappings of their own */
    _Atomic bool never_maps;     /* unless the heap has no memory */
    _Atomic bool stays_small;    /* memory matters more than speed */
    _Atomic bool has_huge_pages; /* wherever they can be had */
    _Atomic int scribble; /* unless 0, freed blocks are filled with its low byte, and new ones with the inverse */
};

extern HIDDEN struct tuning tuning;

/* `parameter` is one of mallopt's. */
void tuning_set(struct tuning *into, int parameter, size_t value);
/* As glibc does, this passes over a bad value in silence, and lets a tunable win over a variable. */
void tuning_read(struct tuning *into, char *const *environment);

/* False if the size was never set. */
INLINE bool tuning_get(const _Atomic size_t *setting, size_t *size)
{
    size_t stored = load_relaxed(setting);
    *size = excess_of(stored, 1);
    return stored;
}
