#include "alloc/price.h"

#include "alloc/pagemap.h"
#include "base/os.h"

/* A huge page goes on saving TLB misses, so it is dear only at this many times the price of its small pages. Those
 * count as at least these nanoseconds, about twice what clearing them takes. */
#define PRICE_DEAR_FACTOR 3
#define PRICE_SMALL_MIN ((size_t)500000)
/* Timings err only upwards, so the price of small pages falls at once, but rises by at most this share at a time. */
#define PRICE_RISE_DIVISOR 4
/* It also lapses by this share with each slow huge page that it excuses: only a pause would time it anew. */
#define PRICE_LAPSE_DIVISOR 16
/* Bytes that a dear huge page sends to small ones: few at first, as it may be a fluke. Each dear one in a row
 * multiplies them by this factor, until asking again costs next to nothing. */
#define PRICE_PAUSE_FIRST (2 * REGION)
#define PRICE_PAUSE_FACTOR 8
#define PRICE_PAUSE_MAX (128 * REGION)

/* Races here only blur an estimate. */
static struct {
    _Atomic size_t small;             /* nanoseconds for a region of small pages */
    _Atomic size_t pause, pause_left; /* bytes */
} price;

/* In this thread's CPU time, so that waiting for a core does not count. 0 where the kernel refuses to say. */
static size_t price_populate(void *start, size_t size)
{
    uint64_t before = os_cpu_ns();
    os_populate(start, size);
    return before ? excess_of(os_cpu_ns(), before) : 0;
}

static size_t price_of_small(void)
{
    return max_size(load_relaxed(&price.small), PRICE_SMALL_MIN);
}

void price_fault_in_small(void *start, size_t size)
{
    size_t latest = price_populate(start, size) * REGION / size, old = price_of_small();
    store_relaxed(&price.small, min_size(latest, old + old / PRICE_RISE_DIVISOR));
}

bool price_fault_in_huge(void *page)
{
    size_t huge = price_populate(page, os_page_size), small = price_of_small(), pause = load_relaxed(&price.pause);
    if (huge <= PRICE_DEAR_FACTOR * small) {
        if (huge > PRICE_DEAR_FACTOR * PRICE_SMALL_MIN)
            store_relaxed(&price.small, small - small / PRICE_LAPSE_DIVISOR);
        store_relaxed(&price.pause, pause / PRICE_PAUSE_FACTOR);
        return true;
    }
    pause = min_size(max_size(pause * PRICE_PAUSE_FACTOR, PRICE_PAUSE_FIRST), PRICE_PAUSE_MAX);
    store_relaxed(&price.pause, pause);
    store_relaxed(&price.pause_left, pause);
    return false;
}

bool price_pauses_huge(size_t size)
{
    size_t left = load_relaxed(&price.pause_left);
    store_relaxed(&price.pause_left, excess_of(left, size));
    return left;
}
