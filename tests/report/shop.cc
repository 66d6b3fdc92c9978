// Holds known amounts, through the functions that a report must see past. It writes before.heap and after.heap.
#include "mymalloc.h"

#include <cstdlib>
#include <cstring>
#include <dlfcn.h>
#include <vector>

#define SITE __attribute__((noinline))

constexpr size_t MIB = 1 << 20;
void *volatile kept;
static char title[MIB];

extern "C" SITE void *xmalloc(size_t size)
{
    return malloc(size);
}

namespace shop
{
struct Basket {
    SITE static void fill(int count)
    {
        for (volatile int index = 0; index < count; index = index + 1)
            kept = new char[MIB]; // new
    }
};

SITE void copy_titles()
{
    memset(title, 'x', MIB - 1);
    for (volatile int index = 0; index < 6; index = index + 1)
        kept = strdup(title); // strdup
}

template <typename Item> SITE void list_prices(std::vector<Item> &prices)
{
    prices.reserve(4 * MIB / sizeof(Item)); // vector
}

__attribute__((always_inline)) inline void wrap_gift()
{
    kept = xmalloc(3 * MIB); // xmalloc
}

SITE void *open_till()
{
    return malloc(2 * MIB); // malloc
}

SITE void serve()
{
    Basket::fill(8); // serve
    wrap_gift();     // inlined
}
} // namespace shop

int main()
{
    auto dump = reinterpret_cast<decltype(&mymalloc_profile_dump)>(dlsym(RTLD_DEFAULT, "mymalloc_profile_dump"));
    std::vector<long> prices;
    shop::serve();
    shop::copy_titles();
    shop::list_prices(prices);
    void *till = shop::open_till();
    int failed = dump("before.heap");
    free(till);
    shop::Basket::fill(5); // later
    return failed | dump("after.heap");
}
