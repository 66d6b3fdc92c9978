/* mymalloc's own calls. malloc, free and their relatives are declared by <stdlib.h> and <malloc.h>, as ever. */
#ifndef MYMALLOC_H
#define MYMALLOC_H

#include <stddef.h>
#include <stdio.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The library's version, such as "0.1.0". The string is static. */
const char *mymalloc_version(void);

/* Verifies the invariants of the process's heap, other threads' caches aside. Gives 0 if they hold; otherwise it
 * names the first fault on stderr and gives 1. It reads every block's header, so it is for tests and debugging. */
int mymalloc_check(void);

/* The process's allocator, in bytes. Later versions may add fields at the end. */
typedef struct {
    size_t in_use;        /* in blocks, with their headers and padding, and in other threads' caches */
    size_t peak;          /* the most that the pages with such blocks have come to */
    size_t mapped;        /* address space taken for blocks */
    size_t dirty;         /* in free pages that are kept for reuse */
    size_t returned;      /* given back to the system, over the whole run */
    size_t threads;       /* a count; 0 if it cannot be known */
    double fragmentation; /* the share of the occupied and the dirty pages that is not in use */
} mymalloc_statistics;

/* `size` is sizeof *statistics. Fields that this library does not know are set to zero. */
void mymalloc_stats(mymalloc_statistics *statistics, size_t size);

/* The blocks in use whose usable size is from min_size to max_size. */
typedef struct {
    size_t min_size, max_size;
    size_t blocks, bytes;
} mymalloc_band;

/* Fills in up to `count` bands, those with the most bytes first, and gives their number. Walks the heap. */
size_t mymalloc_stats_bands(mymalloc_band *bands, size_t count);

/* Writes the heap profile to `path`, or to PREFIX.PID.heap if that is NULL. Gives 0, or -1 with errno set: ENOTSUP
 * without MYMALLOC_PROFILE, EEXIST if the path is a link or a device. Not for signal handlers. */
int mymalloc_profile_dump(const char *path);

/* Private heaps. One thread at a time may use a heap. Blocks are 16-aligned. A call that fails gives NULL or -1 and
 * sets errno: ENOMEM for a full heap or too small a buffer, EINVAL for a bad argument. A pointer that is not a block
 * of the heap, in use, stops the program. */
typedef struct mymalloc_heap mymalloc_heap;
typedef enum { MYMALLOC_SEGREGATED, MYMALLOC_BEST_FIT, MYMALLOC_FIRST_FIT, MYMALLOC_BUMP } mymalloc_policy;

/* A heap that grows by chunks from the system. */
mymalloc_heap *mymalloc_heap_new(mymalloc_policy policy);
/* A heap that lies wholly in `buffer`, which may have any alignment. Making it, allocating and freeing take no system
 * calls. */
mymalloc_heap *mymalloc_heap_in(void *buffer, size_t size, mymalloc_policy policy);
/* Frees everything at once. Takes NULL too. */
void mymalloc_heap_destroy(mymalloc_heap *heap);

/* These treat NULL and a size of zero as malloc, realloc and free do. `alignment` is a power of two. */
void *mymalloc_heap_alloc(mymalloc_heap *heap, size_t size);
void *mymalloc_heap_aligned_alloc(mymalloc_heap *heap, size_t alignment, size_t size);
void *mymalloc_heap_realloc(mymalloc_heap *heap, void *block, size_t size);
void mymalloc_heap_free(mymalloc_heap *heap, void *block);

/* Frees the blocks that no root leads to, and gives their bytes, headers included. The roots are the calling thread's
 * registers, stack and TLS, the globals of every loaded object, and the ranges added below. Memory from malloc and
 * other threads' stacks are NOT roots. If it cannot work, it frees nothing, sets errno and gives 0. */
size_t mymalloc_heap_collect(mymalloc_heap *heap);
/* The range must stay readable until it is removed. Removing one that was not added gives ENOENT. */
int mymalloc_heap_add_root(mymalloc_heap *heap, const void *start, size_t size);
int mymalloc_heap_remove_root(mymalloc_heap *heap, const void *start);

/* As mymalloc_check. */
int mymalloc_heap_check(const mymalloc_heap *heap);

/* Visits every block with its usable size, chunk by chunk in address order. The visitor must not allocate or free in
 * the heap. A result other than 0 ends the walk, and is the walk's result. */
typedef int (*mymalloc_heap_visitor)(void *block, size_t size, int in_use, void *context);
int mymalloc_heap_walk(const mymalloc_heap *heap, mymalloc_heap_visitor visit, void *context);
/* Prints a summary and a line for each block, for people to read. */
int mymalloc_heap_dump(const mymalloc_heap *heap, FILE *stream);

/* Later versions may add fields at the end. */
typedef struct {
    size_t size;   /* bytes in all blocks, headers included */
    size_t in_use; /* the same, in blocks in use */
    size_t blocks_in_use;
    size_t free_blocks;
    size_t largest_free;  /* usable bytes of the largest free block */
    double fragmentation; /* free bytes over size */
} mymalloc_heap_statistics;

/* `size` is sizeof *statistics. Walks the heap. */
void mymalloc_heap_stats(const mymalloc_heap *heap, mymalloc_heap_statistics *statistics, size_t size);

#ifdef __cplusplus
}
#endif

#endif
