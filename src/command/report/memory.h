/* The report's memory. Nothing is freed, since the command ends once it has printed; a lack of it ends the command. */
#pragma once

#include <stddef.h>

/* Filled with zeros. */
void *memory_new(size_t count, size_t size) __attribute__((returns_nonnull));
/* Gives an array of `count` items room for one more. It starts as NULL, and grows by this alone. */
void *memory_extend(void *array, size_t count, size_t size) __attribute__((returns_nonnull));
/* The item of a tsearch tree that equals `key`. If there is none, a copy of the `size` bytes at `key` becomes it. */
void *memory_intern(void **tree, const void *key, size_t size, int (*compare)(const void *, const void *))
    __attribute__((returns_nonnull));
