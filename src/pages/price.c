#include "pages/price.h"

#include "base/tuning.h"
#include "base/vdso.h"
#include "pages/rules.h"

/* Races here only blur an estimate. */
static _Atomic struct price price_now;

enum thp_mode price_mode(void)
{
    return !options.thp_is_given && load_relaxed(&tuning.has_huge_pages) ? THP_ALWAYS : options.thp;
}

bool price_allows(size_t size)
{
    struct price price = load_relaxed(&price_now);
    if (!price.wait)
        return true;
    price.wait = (uint16_t)excess_of(price.wait, size / REGION);
    store_relaxed(&price_now, price);
    return false;
}

bool price_fault_in(char *page)
{
    uint64_t before = vdso_now_ms();
    *(volatile char *)page = 0;
    uint64_t elapsed = vdso_now_ms() - before;
    store_relaxed(&price_now, rule_price_after_fault(load_relaxed(&price_now), elapsed));
    return elapsed;
}
