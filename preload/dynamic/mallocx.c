/* jemalloc's calls that take flags. They go through the exported malloc and its kin, whoever defines those: programs
 * find sdallocx by a weak reference, and give it what malloc gave them. An arena is jemalloc's own, made by its mallctl
 * and perhaps fed with special memory, so a call that names one goes to jemalloc, and so do its blocks afterwards. */
#include "../foreign.h"
#include "rivals.h"

#include <malloc.h>
#include <stdlib.h>
#include <string.h>

/* The bits between the last two choose a thread cache, which is only a hint. */
#define MALLOCX_LOG_ALIGNMENT 0x3fU
#define MALLOCX_ZERO 0x40U
#define MALLOCX_ARENA 0xfff00000U

static size_t mallocx_alignment(int flags)
{
    return (size_t)1 << (flags & MALLOCX_LOG_ALIGNMENT);
}

static bool mallocx_is_overaligned(int flags)
{
    return mallocx_alignment(flags) > _Alignof(max_align_t);
}

/* jemalloc's mallocx, if the call is for it. Under a malloc that is not ours every call is, since we could not tell
 * that malloc's blocks from an arena's. */
static void *mallocx_of_jemalloc(int flags)
{
    static _Atomic bool searched; /* the store pairs with the load here, as those of foreign_calls do */
    if (likely(!(flags & MALLOCX_ARENA) && objects_leave_us_malloc()))
        return NULL;
    /* An arena may be of a jemalloc that came with a plug-in since the last search. */
    if (!atomic_load(&foreign_calls[FOREIGN_MALLOCX]) && (flags & MALLOCX_ARENA || !atomic_load(&searched))) {
        rivals_find_jemalloc();
        atomic_store(&searched, true);
    }
    return atomic_load(&foreign_calls[FOREIGN_MALLOCX]);
}

/* A program's own malloc need not have malloc_usable_size. */
static void *mallocx_zero_from(char *block, size_t start, size_t size, int flags)
{
    if (block && flags & MALLOCX_ZERO)
        memset(block + start, 0, excess_of(foreign_is_ours(block) ? malloc_usable_size(block) : size, start));
    return block;
}

static void *mallocx_aligned(size_t size, int flags)
{
    void *block;
    return posix_memalign(&block, mallocx_alignment(flags), size) ? NULL : block;
}

EXPORT void *mallocx(size_t size, int flags)
{
    __typeof__(mallocx) *theirs = mallocx_of_jemalloc(flags);
    if (unlikely(theirs))
        return theirs(size, flags);
    if (mallocx_is_overaligned(flags))
        return mallocx_zero_from(mallocx_aligned(size, flags), 0, size, flags);
    return flags & MALLOCX_ZERO ? calloc(1, size) : malloc(size);
}

/* realloc would lose the alignment. A block that is still more than half used stays where it is. */
static void *mallocx_resize_aligned(void *pointer, size_t usable, size_t size, int flags)
{
    if (size <= usable && size > usable / 2 && (uintptr_t)pointer % mallocx_alignment(flags) == 0)
        return pointer;
    void *moved = mallocx_aligned(size, flags);
    if (moved) {
        memcpy(moved, pointer, min_size(usable, size));
        free(pointer);
    }
    return moved;
}

EXPORT void *rallocx(void *pointer, size_t size, int flags)
{
    __typeof__(rallocx) *theirs = foreign_call_for(pointer, FOREIGN_RALLOCX);
    if (unlikely(theirs))
        return theirs(pointer, size, flags);
    size = max_size(size, 1); /* realloc would free the block, and its NULL would say that it had not */
    if (!mallocx_is_overaligned(flags) && !(flags & MALLOCX_ZERO))
        return realloc(pointer, size);
    size_t usable = malloc_usable_size(pointer);
    void *moved =
        mallocx_is_overaligned(flags) ? mallocx_resize_aligned(pointer, usable, size, flags) : realloc(pointer, size);
    return mallocx_zero_from(moved, usable, size, flags);
}

/* The caller must be ready for a block that does not change, and ours never do. */
EXPORT size_t xallocx(void *pointer, size_t size, size_t extra, int flags)
{
    __typeof__(xallocx) *theirs = foreign_call_for(pointer, FOREIGN_XALLOCX);
    return theirs ? theirs(pointer, size, extra, flags) : malloc_usable_size(pointer);
}

EXPORT size_t sallocx(const void *pointer, int flags)
{
    __typeof__(sallocx) *theirs = foreign_call_for(pointer, FOREIGN_SALLOCX);
    return theirs ? theirs(pointer, flags) : malloc_usable_size((void *)pointer);
}

static void mallocx_free(void *pointer, int flags)
{
    void (*theirs)(void *, int) = pointer ? foreign_call_for(pointer, FOREIGN_DALLOCX) : NULL;
    if (unlikely(theirs))
        theirs(pointer, flags);
    else
        free(pointer);
}

EXPORT void dallocx(void *pointer, int flags)
{
    mallocx_free(pointer, flags);
}

EXPORT void sdallocx(void *pointer, size_t size, int flags)
{
    (void)size;
    mallocx_free(pointer, flags);
}

/* Callers use this many bytes of a block from malloc too. A block's size depends on where it is found, so this is the
 * least that it can have, here or in an arena. */
EXPORT size_t nallocx(size_t size, int flags)
{
    if (size > PTRDIFF_MAX || mallocx_alignment(flags) > PTRDIFF_MAX)
        return 0;
    return objects_leave_us_malloc() ? round_up(size, 8) : size;
}
