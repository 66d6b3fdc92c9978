#include "base/tuning.h"

#include "base/libc/names.h"
#include "base/parse.h"

#include <limits.h>

/* Whoever holds glibc to this many arenas or fewer does so to save memory. */
#define TUNING_FEW_ARENAS 8
/* Two tunables have no number in mallopt. */
enum { TUNING_HUGETLB = INT_MIN, TUNING_TCACHE_COUNT };

struct tuning tuning;

static const struct tuning_row {
    char variable[16], tunable[16]; /* after "MALLOC_" and "glibc.malloc." */
    int parameter;
    size_t most;
} tuning_rows[] = {{"TRIM_THRESHOLD_", "trim_threshold", M_TRIM_THRESHOLD, SIZE_MAX},
                   {"TOP_PAD_", "top_pad", M_TOP_PAD, SIZE_MAX},
                   {"MMAP_THRESHOLD_", "mmap_threshold", M_MMAP_THRESHOLD, SIZE_MAX},
                   {"MMAP_MAX_", "mmap_max", M_MMAP_MAX, INT_MAX},
                   {"PERTURB_", "perturb", M_PERTURB, UINT8_MAX},
                   {"ARENA_MAX", "arena_max", M_ARENA_MAX, SIZE_MAX},
                   {"", "hugetlb", TUNING_HUGETLB, SIZE_MAX},
                   {"", "tcache_count", TUNING_TCACHE_COUNT, UINT16_MAX}};

void tuning_set(struct tuning *into, int parameter, size_t value)
{
    size_t stored = min_size(value, PTRDIFF_MAX / 2) + 1;
    if (parameter == M_TRIM_THRESHOLD)
        store_relaxed(&into->trim, stored);
    else if (parameter == M_TOP_PAD)
        store_relaxed(&into->pad, stored);
    else if (parameter == M_MMAP_THRESHOLD)
        store_relaxed(&into->map_from, stored);
    else if (parameter == M_MMAP_MAX)
        store_relaxed(&into->never_maps, (ptrdiff_t)value <= 0);
    else if (parameter == M_PERTURB)
        store_relaxed(&into->scribble, (int)value);
    else if (parameter == M_ARENA_MAX && (ptrdiff_t)value > 0)
        store_relaxed(&into->stays_small, value <= TUNING_FEW_ARENAS);
    else if (parameter == TUNING_HUGETLB)
        store_relaxed(&into->has_huge_pages, value != 0);
    else if (parameter == TUNING_TCACHE_COUNT && !value)
        store_relaxed(&into->stays_small, true);
}

/* As glibc reads one: a C literal, up to the first character that does not belong. A minus wraps it around. */
static size_t tuning_number(const char *text)
{
    while (*text == ' ' || *text == '\t')
        text++;
    bool negative = *text == '-';
    text += negative || *text == '+';
    size_t base = *text != '0' ? 10 : (text[1] | ' ') == 'x' ? 16 : 8, number = 0;
    for (text += base == 16 ? 2 : 0;; text++) {
        size_t letter = (size_t)(*text | ' ') - 'a';
        size_t digit = *text >= '0' && *text <= '9' ? (size_t)(*text - '0') : letter < 6 ? letter + 10 : base;
        if (digit >= base)
            return negative ? -number : number;
        if (__builtin_mul_overflow(number, base, &number) || __builtin_add_overflow(number, digit, &number))
            return SIZE_MAX;
    }
}

static COLD void tuning_read_item(struct tuning *into, const char *item, bool is_tunable)
{
    for (const struct tuning_row *row = tuning_rows; row < tuning_rows + COUNT_OF(tuning_rows); row++) {
        const char *rest = name_after(item, is_tunable ? row->tunable : row->variable);
        if (rest && rest != item && *rest == '=' && tuning_number(rest + 1) <= row->most)
            tuning_set(into, row->parameter, tuning_number(rest + 1));
    }
}

void tuning_read(struct tuning *into, char *const *environment)
{
    const char *tunables = NULL;
    for (; *environment; environment++) {
        const char *item = name_after(*environment, "MALLOC_");
        if (item)
            tuning_read_item(into, item, false);
        else if (!tunables)
            tunables = name_after(*environment, "GLIBC_TUNABLES=");
    }
    for (const char *at = tunables; at && *at; at++) {
        const char *item = at == tunables || at[-1] == ':' ? name_after(at, "glibc.malloc.") : NULL;
        if (item)
            tuning_read_item(into, item, true);
    }
}
