/* The calls that allocate and free, with glibc 2.36's rules for their arguments. */
#include "alias.h"
#include "route.h"

#include <errno.h>
#include <malloc.h>
#include <stdlib.h>

/* A product that overflows becomes a size that no call can meet. */
INLINE size_t array_size(size_t count, size_t size)
{
    size_t total;
    return __builtin_mul_overflow(count, size, &total) ? SIZE_MAX : total;
}

static NOINLINE void *route_resize_slow(void *pointer, size_t size)
{
    void *(*theirs)(void *, size_t) = foreign_call_for(pointer, FOREIGN_REALLOC);
    if (theirs)
        return theirs(pointer, size);
    if (observe_lets_pass(size))
        return alloc_resize(pointer, size);
    if (size)
        return observe_resize(pointer, size);
    route_free_slow(pointer);
    return NULL;
}

EXPORT HOT void *malloc(size_t size)
{
    return route_alloc(size, false);
}

EXPORT HOT void free(void *pointer)
{
    route_free(pointer);
}

EXPORT void *calloc(size_t count, size_t size)
{
    return route_alloc(array_size(count, size), true);
}

EXPORT HOT void *realloc(void *pointer, size_t size)
{
    if (!pointer)
        return route_alloc(size, false);
    bool is_plain = observe_lets_pass(size) && !load_relaxed(&foreign_calls[FOREIGN_REALLOC]);
    return likely(is_plain) ? alloc_resize(pointer, size) : route_resize_slow(pointer, size);
}

/* Through the exported realloc, as in glibc, for programs that bring their own malloc but not this. */
EXPORT HOT void *reallocarray(void *pointer, size_t count, size_t size)
{
    size_t total = array_size(count, size);
    if (total != SIZE_MAX)
        return realloc(pointer, total);
    errno = ENOMEM;
    return NULL;
}

EXPORT void *memalign(size_t alignment, size_t size)
{
    if (alignment > SIZE_MAX / 2 + 1) {
        errno = EINVAL;
        return NULL;
    }
    return route_aligned(size, alignment <= 1 ? 1 : (size_t)2 << log2_floor(alignment - 1));
}

EXPORT int posix_memalign(void **result, size_t alignment, size_t size)
{
    if (alignment < sizeof(void *) || alignment & (alignment - 1))
        return EINVAL;
    void *pointer = route_aligned(size, alignment);
    if (!pointer)
        return ENOMEM;
    *result = pointer;
    return 0;
}

EXPORT void *valloc(size_t size)
{
    os_init();
    return route_aligned(size, os_page_size);
}

EXPORT void *pvalloc(size_t size)
{
    os_init();
    return route_aligned(round_up(min_size(size, PTRDIFF_MAX), os_page_size), os_page_size);
}

static NOINLINE size_t usable_size_slow(void *pointer)
{
    size_t (*theirs)(void *) = foreign_call_for(pointer, FOREIGN_USABLE_SIZE);
    if (unlikely(theirs))
        return theirs(pointer);
    return pointer ? route_usable_size(pointer) : 0;
}

/* Ruby and Redis ask this of every block. */
EXPORT HOT size_t malloc_usable_size(void *pointer)
{
    struct leaf *leaf = locate_leaf(pointer);
    if (unlikely(!leaf))
        return usable_size_slow(pointer);
    const struct granule *slab = leaf_granule(leaf, pointer);
    if (likely(slab_has_block(slab, pointer)))
        return slab_size(slab);
    uint64_t header = locate_header(leaf, pointer);
    return likely(header) ? block_usable(header) : usable_size_slow(pointer);
}

/* The page map is needed for the checks anyway, so the size adds nothing. Through the exported free, as above. */
EXPORT void free_sized(void *pointer, size_t size)
{
    (void)size;
    free(pointer);
}

EXPORT void free_aligned_sized(void *pointer, size_t alignment, size_t size)
{
    (void)alignment;
    (void)size;
    free(pointer);
}

EXPORT_ALIAS(aligned_alloc, memalign);
EXPORT_ALIAS(cfree, free);
EXPORT_ALIAS(__libc_malloc, malloc);
EXPORT_ALIAS(__libc_free, free);
EXPORT_ALIAS(__libc_calloc, calloc);
EXPORT_ALIAS(__libc_realloc, realloc);
EXPORT_ALIAS(__libc_reallocarray, reallocarray);
EXPORT_ALIAS(__libc_memalign, memalign);
EXPORT_ALIAS(__libc_valloc, valloc);
EXPORT_ALIAS(__libc_pvalloc, pvalloc);
