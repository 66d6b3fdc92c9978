#include "alloc/sparse.h"

/* Dissolving starts when the spare bytes in slabs pass this many, and a third of what the heap has in use. */
#define SPARSE_SPARE_MIN (4 * MIB)
#define SPARSE_SPARE_DIVISOR 3
/* Slabs looked at in one go: several times the fresh pages that lead to one. */
#define SPARSE_LOOKS 64
/* Survivors must not touch. Of k among n blocks about k * k / n pairs do, so a slab is tried only up to this many
 * such pairs, and this many survivors. */
#define SPARSE_PAIRS_MAX 2
#define SPARSE_SURVIVORS_MAX 24

/* Puts the blocks in use in `survivors`, in address order. Gives their number, or 0 if two leave no room for a header.
 */
static size_t sparse_find_survivors(const struct granule *slab, char *start, char **survivors)
{
    uint64_t idle[GRANULE / BLOCK_ALIGN / 64] = {0};
    for (struct link *link = slab_idle_list(slab, start); link; link = link_follow(link)) {
        size_t step = (uintptr_t)link % GRANULE / BLOCK_ALIGN;
        idle[step / 64] |= (uint64_t)1 << step % 64;
    }
    size_t count = 0;
    for (size_t offset = 0; offset < (size_t)slab->carved * slab->size; offset += slab->size) {
        if (idle[offset / BLOCK_ALIGN / 64] >> offset / BLOCK_ALIGN % 64 & 1)
            continue;
        if (count == SPARSE_SURVIVORS_MAX ||
            (count ? survivors[count - 1] + slab->size == start + offset : offset && offset < BLOCK_MIN))
            return 0;
        survivors[count++] = start + offset;
    }
    return count;
}

static bool sparse_dissolve(struct arena *arena, char *start)
{
    struct granule *slab = pagemap_granule(start);
    char *survivors[SPARSE_SURVIVORS_MAX];
    size_t count = (size_t)slab->carved - slab->idle;
    if (count > SPARSE_SURVIVORS_MAX || count * count > (size_t)SPARSE_PAIRS_MAX * slab->carved ||
        !(count = sparse_find_survivors(slab, start, survivors)))
        return false;
    for (size_t index = count; index-- > 0 && survivors[index] != start;)
        heap_split(&arena->heap, block_of(start), (size_t)(survivors[index] - start));
    /* A survivor's owner may read its header as soon as the slab is gone, so every size is final by then. */
    struct block *gaps[SPARSE_SURVIVORS_MAX + 1];
    for (size_t index = 0; index < count; index++) {
        gaps[index] = heap_split(&arena->heap, block_of(survivors[index]), block_size_for(slab->size));
        block_withhold(block_of(survivors[index]), slab->size, arena->heap.key);
    }
    gaps[count] = survivors[0] == start ? NULL : block_of(start);
    slab_retire(arena, slab, start);
    for (size_t index = 0; index <= count; index++)
        if (gaps[index])
            arena_free(arena, gaps[index]);
    return true;
}

/* Goes at most once round a class's ring, and leaves it turned. Gives the number of slabs dissolved. */
static size_t sparse_sweep(struct arena *arena, size_t class, size_t looks)
{
    size_t dissolved = 0;
    for (char *start, *first_kept = NULL; looks && (start = arena->slabs[class]) && start != first_kept; looks--) {
        if (sparse_dissolve(arena, start)) {
            dissolved++;
        } else {
            first_kept = first_kept ? first_kept : start;
            arena->slabs[class] = pagemap_granule(start)->next;
        }
    }
    return dissolved;
}

void sparse_dissolve_some(struct arena *arena)
{
    if (arena->slab_spare < SPARSE_SPARE_MIN + arena->heap.used / SPARSE_SPARE_DIVISOR && !arena->sparse_pays)
        return;
    /* A class is worked on for as long as that pays. */
    arena->sparse_pays = sparse_sweep(arena, arena->sparse_class, SPARSE_LOOKS) > SPARSE_LOOKS / 4;
    if (!arena->sparse_pays)
        arena->sparse_class = (arena->sparse_class + 1) % SMALL_CLASSES;
}

void sparse_dissolve_all(struct arena *arena)
{
    for (size_t class = 0; class < SMALL_CLASSES; class ++)
        sparse_sweep(arena, class, SIZE_MAX);
}
