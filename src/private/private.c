/* Making, using and destroying private heaps. */
#include "private/private.h"

#include "alloc/alloc.h"
#include "base/os.h"
#include "pages/price.h"

#include <errno.h>
#include <string.h>

/* The first mapping of a heap that grows, in bytes. Each later one adds at least this share, so chunks are few. */
#define PRIVATE_HOME (128 * KIB)
#define PRIVATE_GROWTH_DIVISOR 2
/* Bins take at most this share of the home. */
#define PRIVATE_BINS_DIVISOR 16
/* No sum of a size and an alignment up to this passes BLOCK_MAX. */
#define PRIVATE_REQUEST_MAX (BLOCK_MAX / 4)

_Static_assert((int)MYMALLOC_SEGREGATED == POLICY_SEGREGATED && (int)MYMALLOC_BEST_FIT == POLICY_BEST &&
                   (int)MYMALLOC_FIRST_FIT == POLICY_FIRST && (int)MYMALLOC_BUMP == POLICY_BUMP,
               "the policies are numbered alike");

static void *private_fail(int error)
{
    errno = error;
    return NULL;
}

/* Some systems give huge pages unasked, and neighbouring mappings merge, so even a small one could get one. */
static void *private_map(size_t size)
{
    void *memory = os_map(size);
    if (memory && price_mode() != THP_ALWAYS)
        os_advise_huge(memory, size, false);
    return memory;
}

/* Each heap has its own key, so that no header passes in another heap, or in a later one in the same buffer. */
static uint64_t private_key(void)
{
    static _Atomic uint64_t heaps_made;
    os_init();
    uint64_t key = os_secret * (2 * add_relaxed(&heaps_made, 1) + 3);
    return (key ^ key >> 29) * 0x9e3779b97f4a7c15 | (uint64_t)1 << 63 | 1;
}

static mymalloc_heap *private_create(char *home, size_t size, mymalloc_policy policy, bool grows)
{
    size_t bins = min_size(size_rank(grows ? BLOCK_MAX : size, BLOCK_ALIGN_SHIFT, BINS_SUB_SHIFT) + 1, BINS_MAX);
    bins = policy == MYMALLOC_SEGREGATED ? min_size(bins, size / PRIVATE_BINS_DIVISOR / sizeof(void *) + 1) : 0;
    uintptr_t start = round_up((uintptr_t)home, BLOCK_ALIGN), end = round_down((uintptr_t)home + size, BLOCK_ALIGN);
    uintptr_t chunk = round_up(start + sizeof(mymalloc_heap) + bins * sizeof(void *), BLOCK_ALIGN);
    if (chunk + CHUNK_OVERHEAD + TREE_BLOCK_MIN > end)
        return private_fail(ENOMEM);
    mymalloc_heap *heap = memset((void *)start, 0, chunk - start);
    *heap = (mymalloc_heap){.home = home, .home_size = size, .grows = grows};
    heap_init(&heap->heap, (enum policy)policy, heap->heads, bins, private_key());
    heap_add_chunk(&heap->heap, (void *)chunk, min_size(end - chunk, BLOCK_MAX));
    return heap;
}

EXPORT mymalloc_heap *mymalloc_heap_in(void *buffer, size_t size, mymalloc_policy policy)
{
    if (!buffer || size > UINTPTR_MAX - (uintptr_t)buffer || (unsigned)policy > MYMALLOC_BUMP)
        return private_fail(EINVAL);
    return private_create(buffer, size, policy, false);
}

EXPORT mymalloc_heap *mymalloc_heap_new(mymalloc_policy policy)
{
    if ((unsigned)policy > MYMALLOC_BUMP)
        return private_fail(EINVAL);
    char *home = private_map(PRIVATE_HOME);
    return home ? private_create(home, PRIVATE_HOME, policy, true) : private_fail(ENOMEM);
}

EXPORT int mymalloc_heap_add_root(mymalloc_heap *heap, const void *start, size_t size)
{
    if ((!start && size) || size > UINTPTR_MAX - (uintptr_t)start) {
        errno = EINVAL;
        return -1;
    }
    struct root *root = alloc_slow(sizeof *root);
    if (!root)
        return -1;
    *root = (struct root){heap->roots, start, size};
    heap->roots = root;
    return 0;
}

EXPORT int mymalloc_heap_remove_root(mymalloc_heap *heap, const void *start)
{
    for (struct root **slot = &heap->roots, *root; (root = *slot); slot = &root->next) {
        if (root->start == start) {
            *slot = root->next;
            alloc_free_slow(root);
            return 0;
        }
    }
    errno = ENOENT;
    return -1;
}

EXPORT void mymalloc_heap_destroy(mymalloc_heap *heap)
{
    if (!heap)
        return;
    while (heap->roots)
        mymalloc_heap_remove_root(heap, heap->roots->start);
    if (!heap->grows)
        return;
    /* The first chunk, which is in the home, is the last on the list. */
    for (struct chunk *chunk = heap->heap.chunks, *next; (next = chunk->next); chunk = next)
        os_unmap(chunk, chunk->size);
    os_unmap(heap->home, heap->home_size);
}

void private_trim(mymalloc_heap *heap)
{
    for (struct chunk *chunk = heap->heap.chunks->next, *next; chunk && (next = chunk->next); chunk = next) {
        if (chunk_is_empty(chunk)) {
            heap_remove_chunk(&heap->heap, chunk);
            os_unmap(chunk, chunk->size);
        }
    }
}

static struct block *private_grow(mymalloc_heap *heap, size_t size, size_t alignment)
{
    size_t need = round_up(chunk_size_for(size, alignment), os_page_size);
    size_t share = round_up(max_size(heap->heap.size / PRIVATE_GROWTH_DIVISOR, PRIVATE_HOME), os_page_size);
    size_t chunk_size = max_size(need, min_size(share, round_down(BLOCK_MAX, os_page_size)));
    void *memory = private_map(chunk_size);
    if (!memory && !(memory = private_map(chunk_size = need)))
        return NULL;
    struct block *block = heap_add_chunk(&heap->heap, memory, chunk_size);
    private_trim(heap);
    return block;
}

INLINE void *private_alloc(mymalloc_heap *heap, size_t alignment, size_t size)
{
    if (size > PRIVATE_REQUEST_MAX || alignment > PRIVATE_REQUEST_MAX)
        return private_fail(ENOMEM);
    size = heap_size_for(&heap->heap, size);
    struct block *found = heap_find(&heap->heap, size, alignment);
    if (!found && !(heap->grows && (found = private_grow(heap, size, alignment))))
        return private_fail(ENOMEM);
    return block_payload(heap_carve(&heap->heap, found, heap_lead(&heap->heap, found, alignment), size));
}

EXPORT void *mymalloc_heap_alloc(mymalloc_heap *heap, size_t size)
{
    return private_alloc(heap, BLOCK_ALIGN, size);
}

EXPORT void *mymalloc_heap_aligned_alloc(mymalloc_heap *heap, size_t alignment, size_t size)
{
    return alignment && !(alignment & (alignment - 1)) ? private_alloc(heap, alignment, size) : private_fail(EINVAL);
}

/* Returns only for a block of this heap that is in use. */
static struct block *private_locate(const mymalloc_heap *heap, const void *pointer)
{
    struct block *block = block_of(pointer);
    if (!heap_chunk_of(&heap->heap, block))
        fatal("invalid pointer, not a block of this heap,", pointer);
    if ((uintptr_t)pointer % BLOCK_ALIGN || !heap_header_is_sound(&heap->heap, block) || !block_is_used(block))
        fatal(heap_fault_at(&heap->heap, pointer), pointer);
    return block;
}

static void private_free(mymalloc_heap *heap, struct block *block)
{
    struct block *merged = heap_free(&heap->heap, block);
    if (!block_size(block_after(merged)) && merged == chunk_first(heap_chunk_of(&heap->heap, merged)))
        private_trim(heap);
}

EXPORT void mymalloc_heap_free(mymalloc_heap *heap, void *pointer)
{
    if (pointer)
        private_free(heap, private_locate(heap, pointer));
}

EXPORT void *mymalloc_heap_realloc(mymalloc_heap *heap, void *pointer, size_t size)
{
    if (!pointer)
        return mymalloc_heap_alloc(heap, size);
    struct block *block = private_locate(heap, pointer);
    size_t wanted = heap_size_for(&heap->heap, min_size(size, PTRDIFF_MAX));
    if (!size) {
        private_free(heap, block);
        return NULL;
    }
    if (wanted <= block_size(block)) {
        struct block *rest = heap_split(&heap->heap, block, wanted);
        if (rest)
            heap_free(&heap->heap, rest);
        return pointer;
    }
    if (wanted <= heap_reach(&heap->heap, block)) {
        heap_grow(&heap->heap, block, wanted);
        return pointer;
    }
    void *moved = mymalloc_heap_alloc(heap, size);
    if (moved) {
        memcpy(moved, pointer, block_size(block) - BLOCK_HEADER);
        private_free(heap, block);
    }
    return moved;
}
