// Replaces some forms of new and delete, as ONLY says, and prints at the end how often each was called. Its blocks are
// not malloc's own, so a call that goes astray is fatal.
#include "check.h"

#include <dlfcn.h>
#include <new>

#define PLAIN 1
#define ARRAY 2
#define ALIGNED 4
#define COUNT_DELETES 8 // replaces delete alone, and frees what the runtime's new gave
#define PASS_ON 16      // wraps whatever new comes next
#ifndef ONLY
#define ONLY (PLAIN | ARRAY | ALIGNED)
#endif

namespace
{

struct Pool {
    const char *name;
    size_t taken, given;
} pools[] = {{"plain", 0, 0}, {"array", 0, 0}, {"aligned", 0, 0}};

void *take(Pool &pool, size_t size, size_t offset)
{
    void *block;
    if (posix_memalign(&block, offset, size + offset))
        throw std::bad_alloc();
    pool.taken++;
    return static_cast<char *>(block) + offset;
}

void give(Pool &pool, void *block, size_t offset)
{
    pool.given++;
    free(static_cast<char *>(block) - offset);
}

__attribute__((destructor)) void report()
{
    for (const Pool &pool : pools)
        if (pool.taken || pool.given)
            printf("%s %zu %zu\n", pool.name, pool.taken, pool.given);
}

} // namespace

#pragma GCC diagnostic ignored "-Wpragmas"
#pragma GCC diagnostic ignored "-Wunknown-warning-option"
#pragma GCC diagnostic ignored "-Wsized-deallocation"

#if ONLY & PLAIN
void *operator new(size_t size)
{
    return take(pools[0], size, 32);
}

void operator delete(void *block) noexcept
{
    give(pools[0], block, 32);
}
#endif

#if ONLY & ARRAY
void *operator new[](size_t size)
{
    return take(pools[1], size, 64);
}

void operator delete[](void *block) noexcept
{
    give(pools[1], block, 64);
}
#endif

#if ONLY & ALIGNED
void *operator new(size_t size, std::align_val_t alignment)
{
    return take(pools[2], size, static_cast<size_t>(alignment));
}

void operator delete(void *block, std::align_val_t alignment) noexcept
{
    give(pools[2], block, static_cast<size_t>(alignment));
}
#endif

#if ONLY & COUNT_DELETES
void operator delete(void *block) noexcept
{
    give(pools[0], block, 0);
}
#endif

#if ONLY & PASS_ON
void *operator new(size_t size)
{
    pools[0].taken++;
    return reinterpret_cast<void *(*)(size_t)>(dlsym(RTLD_NEXT, "_Znwm"))(size);
}
#endif
