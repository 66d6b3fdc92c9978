/* Words that every layer uses: compiler hints, units and rounding. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define likely(condition) __builtin_expect(!!(condition), 1)
#define unlikely(condition) __builtin_expect(!!(condition), 0)
#define INLINE static inline __attribute__((always_inline))
#define NOINLINE __attribute__((noinline))
#define COLD __attribute__((cold, noinline))
/* Stops the compiler from taking a value apart, where it would make a fast path longer. */
#define KEEP_WHOLE(value) __asm__("" : "+r"(value))
/* The same, and what uses the value next comes after the store to `object`, so that it needs no copy. */
#define KEEP_AFTER(value, object) __asm__("" : "+r"(value) : "m"(object))
/* On the definition of a public function; preload/exports.map lists the same names. */
#define EXPORT __attribute__((visibility("default")))
/* On the declaration of shared data, so that it is reached without the GOT. */
#define HIDDEN __attribute__((visibility("hidden")))
/* Any other TLS model may call malloc on first use. */
#define THREAD_LOCAL __thread __attribute__((tls_model("initial-exec")))
/* For structs laid over memory that the program uses under other types. */
#define OVERLAY __attribute__((may_alias))

typedef uintptr_t OVERLAY any_word;

/* For values that order nothing else: counters, hints, and words that only a lock holder writes. */
#define load_relaxed(object) atomic_load_explicit(object, memory_order_relaxed)
#define store_relaxed(object, value) atomic_store_explicit(object, value, memory_order_relaxed)
#define add_relaxed(object, value) atomic_fetch_add_explicit(object, value, memory_order_relaxed)

/* 2^64 over the golden ratio: a product with it has well-mixed top bits. */
#define GOLDEN_RATIO ((uint64_t)0x9e3779b97f4a7c15)

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)
#define CACHE_LINE 64

INLINE size_t min_size(size_t a, size_t b)
{
    return a < b ? a : b;
}

INLINE size_t max_size(size_t a, size_t b)
{
    return a > b ? a : b;
}

/* a - b, but not below zero. */
INLINE size_t excess_of(size_t a, size_t b)
{
    return a > b ? a - b : 0;
}

/* Keeps a record. Of two that are set at once, the lower may stand. */
INLINE void raise_relaxed(_Atomic size_t *record, size_t value)
{
    if (value > load_relaxed(record))
        store_relaxed(record, value);
}

/* `unit` is a power of two. */
INLINE size_t round_down(size_t value, size_t unit)
{
    return value & ~(unit - 1);
}

INLINE size_t round_up(size_t value, size_t unit)
{
    return round_down(value + unit - 1, unit);
}

/* `value` is not zero. */
INLINE unsigned log2_floor(size_t value)
{
    return 63 ^ (unsigned)__builtin_clzl(value);
}

/* `size` is a multiple of 64, and `start` is aligned to a word. */
INLINE bool is_zero(const void *start, size_t size)
{
    for (const any_word *word = start, *end = word + size / sizeof *word; word < end; word += 8)
        if (word[0] | word[1] | word[2] | word[3] | word[4] | word[5] | word[6] | word[7])
            return false;
    return true;
}

/* Numbers sizes in steps of 2^fine at first, then in 2^sub steps for each doubling. */
INLINE size_t size_rank(size_t size, unsigned fine, unsigned sub)
{
    unsigned shift = log2_floor(size | (size_t)1 << (fine + sub)) - sub;
    return (size >> shift) + ((size_t)(shift - fine) << sub);
}

/* gcc never makes an atomic load part of another instruction, though x86-64 allows it. These two do that by hand.
 * The first is an acquiring load and a comparison. The second loads a pointer that will never change again. */
#if defined(__x86_64__) && !defined(__clang__) && !defined(__SANITIZE_THREAD__)
INLINE bool equals_acquire(const _Atomic uintptr_t *word, uintptr_t value)
{
    bool is_equal;
    __asm__ volatile("cmp %2, %1" : "=@ccz"(is_equal) : "m"(*word), "r"(value) : "memory");
    return is_equal;
}
#define load_settled(pointer) (*(__typeof__(load_relaxed(pointer)) const *)(pointer))
#else
#define equals_acquire(word, value) (atomic_load_explicit(word, memory_order_acquire) == (value))
#define load_settled(pointer) load_relaxed(pointer)
#endif
