#include "arena/dissolve.h"

/* Slabs looked at in one go: several times the fresh pages that lead to one. */
#define DISSOLVE_LOOKS 64
/* Survivors must not touch, and of more than these some all but always do. */
#define DISSOLVE_SURVIVORS_MAX 24

/* Puts the blocks in use in `survivors`, in address order. Gives their number, or 0 if two leave no room for a header.
 */
static size_t dissolve_find_survivors(const struct granule *slab, char *start, char **survivors)
{
    uint64_t idle[GRANULE / BLOCK_ALIGN / 64] = {0};
    for (struct link *link = slab_idle_list(slab, start); link; link = link_follow(link)) {
        size_t step = (uintptr_t)link % GRANULE / BLOCK_ALIGN;
        idle[step / 64] |= (uint64_t)1 << step % 64;
    }
    size_t count = 0;
    for (size_t offset = 0; offset < (size_t)slab->carved * slab_size(slab); offset += slab_size(slab)) {
        if (idle[offset / BLOCK_ALIGN / 64] >> offset / BLOCK_ALIGN % 64 & 1)
            continue;
        if (count == DISSOLVE_SURVIVORS_MAX ||
            (count ? survivors[count - 1] + slab_size(slab) == start + offset : offset && offset < BLOCK_MIN))
            return 0;
        survivors[count++] = start + offset;
    }
    return count;
}

static bool dissolve_slab(struct arena *arena, char *start)
{
    struct granule *slab = pagemap_granule(start);
    char *survivors[DISSOLVE_SURVIVORS_MAX];
    size_t count = (size_t)slab->carved - slab->idle;
    if (count > DISSOLVE_SURVIVORS_MAX || !(count = dissolve_find_survivors(slab, start, survivors)))
        return false;
    for (size_t index = count; index-- > 0 && survivors[index] != start;)
        heap_split(&arena->heap, block_of(start), (size_t)(survivors[index] - start));
    /* A survivor's owner may read its header as soon as the slab is gone, so every size is final by then. */
    struct block *gaps[DISSOLVE_SURVIVORS_MAX + 1];
    for (size_t index = 0; index < count; index++) {
        gaps[index] = heap_split(&arena->heap, block_of(survivors[index]), block_size_for(slab_size(slab)));
        block_withhold(block_of(survivors[index]), slab_size(slab), arena->heap.key);
    }
    gaps[count] = survivors[0] == start ? NULL : block_of(start);
    slab_retire(arena, slab, start);
    for (size_t index = 0; index <= count; index++)
        if (gaps[index])
            arena_free(arena, gaps[index]);
    return true;
}

void dissolve_begin(struct arena *arena)
{
    if (!arena->dissolving.classes && !arena->dissolving.slabs)
        arena->dissolving.classes = SMALL_CLASSES;
}

bool dissolve_step(struct arena *arena)
{
    for (size_t looks = DISSOLVE_LOOKS; looks; looks--) {
        while (!arena->dissolving.slabs || !arena->slabs.rings[arena->dissolving.classes]) {
            arena->dissolving.slabs = 0;
            if (!arena->dissolving.classes)
                return false;
            arena->dissolving.slabs = arena->slabs.counts[--arena->dissolving.classes];
        }
        arena->dissolving.slabs--;
        char **ring = &arena->slabs.rings[arena->dissolving.classes];
        if (!dissolve_slab(arena, *ring))
            *ring = pagemap_granule(*ring)->next;
    }
    return true;
}
