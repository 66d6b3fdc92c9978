/* free's slow paths: to the cache if it has room, and otherwise down to where the block came from. */
#include "alloc/alloc.h"
#include "base/tuning.h"
#include "central/huge.h"
#include "central/release.h"

#include <string.h>

/* For a block that goes to no cache. */
static NOINLINE void alloc_free_uncached(void *pointer, size_t usable)
{
    int scribble = load_relaxed(&tuning.scribble);
    if (unlikely(scribble))
        memset(pointer, scribble, usable);
    release_block(pointer);
    thread_enter();
}

NOINLINE void alloc_free_small_slow(void *pointer, const struct granule *slab)
{
    if (thread_own.cache) {
        thread_overflow(pointer, slab->class, slab->generation);
    } else {
        thread_own.meter = 0;
        alloc_free_uncached(pointer, slab_size(slab));
    }
}

NOINLINE void alloc_free_medium_slow(void *pointer, size_t size)
{
    cache_overflow_medium(thread_own.cache, pointer, size);
    thread_enter();
}

NOINLINE void alloc_free_slow(void *pointer)
{
    struct place place = locate(pointer);
    struct cache *cache = thread_own.cache;
    size_t size = place.usable + BLOCK_HEADER;
    if (likely(place.kind == KIND_HEAP)) {
        heap_check_after(block_of(pointer), os_secret);
        if (likely(cache && size_is_medium(size))) {
            alloc_free_medium(pointer, size);
            return;
        }
    }
    if (place.kind == KIND_SMALL) {
        alloc_free_small(pointer, place.granule);
    } else if (place.kind == KIND_HUGE) {
        huge_free(pointer);
        thread_enter();
    } else {
        alloc_free_uncached(pointer, place.usable);
    }
}
