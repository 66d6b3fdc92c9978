#include "arena/sizes.h"

/* Band `first + index` is one of a row of bands that are `width` steps wide, and start at step `start`. */
/* NOLINTBEGIN(bugprone-macro-parentheses): a designator cannot have them */
#define SIZES_BAND(first, start, width, index) \
    [(start) + (index) * (width)...(start) + ((index) + 1) * (width)-1] = (first) + (index)
/* NOLINTEND(bugprone-macro-parentheses) */
#define SIZES_FOUR(first, start, width, index)                                            \
    SIZES_BAND(first, start, width, index), SIZES_BAND(first, start, width, (index) + 1), \
        SIZES_BAND(first, start, width, (index) + 2), SIZES_BAND(first, start, width, (index) + 3)
#define SIZES_EIGHT(first, start, width) SIZES_FOUR(first, start, width, 0), SIZES_FOUR(first, start, width, 4)

_Static_assert(MEDIUM_STEP == 64 && MEDIUM_BANDS == 88, "the table is written out for these");

const uint8_t medium_bands[MEDIUM_MAX / MEDIUM_STEP] = {
    SIZES_EIGHT(0, 8, 1),     SIZES_EIGHT(8, 16, 2),    SIZES_EIGHT(16, 32, 4),   SIZES_EIGHT(24, 64, 8),
    SIZES_EIGHT(32, 128, 16), SIZES_EIGHT(40, 256, 16), SIZES_EIGHT(48, 384, 16), SIZES_EIGHT(56, 512, 16),
    SIZES_EIGHT(64, 640, 16), SIZES_EIGHT(72, 768, 16), SIZES_EIGHT(80, 896, 16)};
