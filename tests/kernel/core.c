#include "core.h"

#include "inspect/stats/census.h"

uint64_t (*simulated_clock)(void);

uint64_t __wrap_vdso_now_ms(void)
{
    return simulated_clock ? simulated_clock() : __real_vdso_now_ms();
}

static void *plain(size_t size)
{
    return alloc_fast(size);
}

static void release(void *block)
{
    alloc_free_fast(block);
}

const struct allocator core = {plain, alloc_zeroed, alloc_aligned, alloc_resize, release};

void require_a_sound_heap(void)
{
    const char *fault = census_check();
    if (fault)
        require_failed(fault, __FILE__, __LINE__);
}
