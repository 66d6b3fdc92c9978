/* Conservative marking: sets BLOCK_MARKED in every block in use that an aligned word of a root, or of a marked block,
 * points into. It does not recurse, and takes time in proportion to the heaps and the roots. The caller keeps the
 * heaps still, and clears the marks afterwards. */
#pragma once

#include "heap/heap.h"
#include "inspect/common/list.h"

struct marker {
    /* The caller may set these after mark_begin. */
    bool keeps_by_end;                                    /* a pointer just past a block's last byte keeps it too */
    uintptr_t hidden, hidden_end;                         /* a range that is never a root; nor are the heaps' chunks */
    void (*stray)(struct marker *marker, uintptr_t word); /* gets the words that point into no chunk */

    struct list zones;      /* one for each chunk, sorted */
    struct block **pending; /* marked, but not yet scanned */
    size_t pending_count;
    size_t mapped; /* bytes of working memory, from `zones.pairs` on */
};

/* False if there is no memory to work with. */
bool mark_begin(struct marker *marker, const struct heap *const *heaps, size_t heap_count);
void mark_from(struct marker *marker, const void *start, size_t size);
/* The same for what a block holds, without marking the block. */
void mark_from_contents(struct marker *marker, const void *start, size_t size);
/* From every loaded object's globals, and from the calling thread's TLS. Takes the loader's lock. */
void mark_from_loaded_objects(struct marker *marker);
void mark_end(struct marker *marker);
