// The functions that code built with -fsanitize=thread calls at each access to memory, in place of the sanitizer's own.
// Only one thread runs at a time, and others only before an access, so plain operations serve for the atomic ones.
#include "counts.h"
#include "machine.h"

#include <string.h>

#define READ() machine_spend(ACCESS_NS)
#define WRITE(start, size) (READ(), counts_write(start, size, __builtin_return_address(0)))

// clang-format off
// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are types and operators
#define PLAIN(kind, size) \
    void __tsan_##kind##read##size(void *start) { (void)start; READ(); } \
    void __tsan_##kind##write##size(void *start) { WRITE(start, size); }

// The callers also pass memory orders, which mean nothing here.
#define UPDATE(bits, type, name, result) \
    type __tsan_atomic##bits##_##name(type *word, type value) \
    { WRITE(word, sizeof *word); type old = *word; *word = (type)(result); return old; }

// One that fails takes the line from its last writer all the same.
#define COMPARE(bits, type, name) \
    int __tsan_atomic##bits##_compare_exchange_##name(type *word, type *expected, type value) \
    { WRITE(word, sizeof *word); type old = *word; \
      if (old == *expected) { *word = value; return 1; } \
      *expected = old; return 0; }

#define ATOMIC(bits, type) \
    type __tsan_atomic##bits##_load(const type *word) { READ(); return *word; } \
    void __tsan_atomic##bits##_store(type *word, type value) { WRITE(word, sizeof *word); *word = value; } \
    type __tsan_atomic##bits##_compare_exchange_val(type *word, type expected, type value) \
    { WRITE(word, sizeof *word); type old = *word; *word = old == expected ? value : old; return old; } \
    COMPARE(bits, type, strong) COMPARE(bits, type, weak) \
    UPDATE(bits, type, exchange, value) \
    UPDATE(bits, type, fetch_add, old + value) UPDATE(bits, type, fetch_sub, old - value) \
    UPDATE(bits, type, fetch_and, old & value) UPDATE(bits, type, fetch_or, old | value) \
    UPDATE(bits, type, fetch_xor, old ^ value)
// NOLINTEND(bugprone-macro-parentheses)

PLAIN(, 1) PLAIN(, 2) PLAIN(, 4) PLAIN(, 8) PLAIN(, 16)
PLAIN(unaligned_, 2) PLAIN(unaligned_, 4) PLAIN(unaligned_, 8) PLAIN(unaligned_, 16)
ATOMIC(8, uint8_t) ATOMIC(16, uint16_t) ATOMIC(32, uint32_t) ATOMIC(64, uint64_t)

void __tsan_init(void) {}
void __tsan_func_entry(void) {}
void __tsan_func_exit(void) {}
void __tsan_atomic_thread_fence(void) {}
void __tsan_atomic_signal_fence(void) {}
void __tsan_read_range(void) { READ(); }
void __tsan_write_range(void *start, size_t size) { WRITE(start, size); }
void *__tsan_memset(void *start, int byte, size_t size) { WRITE(start, size); return memset(start, byte, size); }
void *__tsan_memmove(void *to, const void *from, size_t size) { WRITE(to, size); return memmove(to, from, size); }
void *__tsan_memcpy(void *to, const void *from, size_t size) __attribute__((alias("__tsan_memmove")));
// clang-format on
