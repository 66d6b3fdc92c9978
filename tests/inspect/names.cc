// A library whose leaks are hard to name once it is stripped.
#include <cstdlib>

namespace shop
{
void *volatile kept;

__attribute__((noinline)) void innocent()
{
    kept = nullptr;
}

// It follows an exported function, which is then the nearest symbol.
__attribute__((noinline)) static void hidden()
{
    kept = malloc(111);
    innocent();
}

__attribute__((always_inline)) static inline void inlined()
{
    kept = malloc(222);
}

__attribute__((noinline)) void exported(int)
{
    hidden();
    inlined();
    innocent();
}
} // namespace shop

extern "C" void *plugin_allocate(size_t)
{
    shop::exported(0);
    return nullptr;
}
