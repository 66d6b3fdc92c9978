// The baseline for the tree policies: a boundary-tag allocator whose free blocks are on one linear list. With BEST_FIT
// it scans the list for the best fit. Without, it keeps the list in address order and takes the first fit. It serves
// the single-threaded micro benchmarks only: it has no lock, no aligned allocation and no checks.
#include "../../src/base/libc/names.h"

#include <errno.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>
#include <sys/mman.h>

// A free block ends with a copy of its size.
typedef struct Block {
    size_t header; // size and flags
    struct Block *next, *previous;
} Block;

enum { USED = 1, PREVIOUS_FREE = 2, ALIGNMENT = 16, HEADER = sizeof(size_t), SMALLEST = sizeof(Block) + HEADER };

// Address space for the whole heap. Only what is touched takes memory.
#define REGION_BYTES ((size_t)8 << 30)

static Block list = {.next = &list, .previous = &list};
// Past the last block lies `top`, which is cut only when nothing on the list fits.
static char *bottom, *top;

static size_t size_of(const Block *block)
{
    return block->header & -(size_t)ALIGNMENT;
}

static Block *after(const Block *block)
{
    return (Block *)((char *)block + size_of(block));
}

static Block *block_of(void *pointer)
{
    return (Block *)((char *)pointer - HEADER);
}

static void link_after(Block *place, Block *block)
{
    block->previous = place;
    block->next = place->next;
    place->next = block->next->previous = block;
}

// Gives the place where it was.
static Block *unlink_block(const Block *block)
{
    block->previous->next = block->next;
    block->next->previous = block->previous;
    return block->previous;
}

static void tag_free(Block *block, size_t size)
{
    block->header = size;
    ((size_t *)after(block))[-1] = size;
    after(block)->header |= PREVIOUS_FREE;
}

static Block *find(size_t size)
{
    Block *best = NULL;
    size_t best_size = SIZE_MAX;
    for (Block *block = list.next; block != &list; block = block->next) {
        if (size_of(block) >= size && size_of(block) < best_size) {
            best = block;
            if (!BEST_FIT || size_of(block) == size)
                break;
            best_size = size_of(block);
        }
    }
    return best;
}

static Block *place_for(const Block *block)
{
    Block *place = &list;
    while (!BEST_FIT && place->next != &list && place->next < block)
        place = place->next;
    return place;
}

static Block *cut_from_top(size_t size)
{
    if (!bottom) {
        char *region =
            mmap(NULL, REGION_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
        if (region == MAP_FAILED)
            return NULL;
        bottom = top = region + ALIGNMENT - HEADER;
    }
    if ((size_t)(top - bottom) + size > REGION_BYTES - ALIGNMENT)
        return NULL;
    Block *block = (Block *)top;
    block->header = size | USED;
    top += size;
    return block;
}

static Block *cut_from(Block *block, size_t size)
{
    Block *place = unlink_block(block);
    size_t rest = size_of(block) - size;
    if (rest < SMALLEST) {
        block->header |= USED;
        after(block)->header &= ~(size_t)PREVIOUS_FREE;
    } else {
        block->header = size | USED;
        tag_free(after(block), rest);
        link_after(place, after(block));
    }
    return block;
}

static void *allocate(size_t request)
{
    Block *block = NULL;
    if (request < REGION_BYTES) {
        size_t size = request + HEADER < SMALLEST ? SMALLEST : (request + HEADER + ALIGNMENT - 1) & -(size_t)ALIGNMENT;
        block = find(size);
        block = block ? cut_from(block, size) : cut_from_top(size);
    }
    if (!block)
        errno = ENOMEM;
    return block ? (char *)block + HEADER : NULL;
}

// A block that merges takes its neighbour's place on the list, so only a lone one has to search for its own.
static void release(Block *block)
{
    Block *next = after(block), *place = NULL;
    bool is_last = (char *)next == top;
    size_t size = size_of(block);
    if (!is_last && !(next->header & USED)) {
        place = unlink_block(next);
        size += size_of(next);
    }
    if (block->header & PREVIOUS_FREE) {
        block = (Block *)((char *)block - ((size_t *)block)[-1]);
        place = unlink_block(block);
        size += size_of(block);
    }
    if (is_last) {
        top = (char *)block;
        return;
    }
    tag_free(block, size);
    link_after(place ? place : place_for(block), block);
}

void *malloc(size_t size)
{
    return allocate(size);
}

void free(void *pointer)
{
    if (pointer)
        release(block_of(pointer));
}

void *calloc(size_t count, size_t size)
{
    size_t bytes;
    void *pointer = allocate(__builtin_mul_overflow(count, size, &bytes) ? SIZE_MAX : bytes);
    return pointer ? memset(pointer, 0, bytes) : NULL;
}

void *realloc(void *pointer, size_t size)
{
    void *moved = allocate(size);
    if (moved && pointer) {
        size_t held = size_of(block_of(pointer)) - HEADER;
        memcpy(moved, pointer, held < size ? held : size);
        release(block_of(pointer));
    }
    return moved;
}

struct mallinfo2 mallinfo2(void)
{
    struct mallinfo2 info = {.arena = (size_t)(top - bottom)};
    for (const Block *block = list.next; block != &list; block = block->next) {
        info.ordblks++;
        info.fordblks += size_of(block);
    }
    info.uordblks = info.arena - info.fordblks;
    return info;
}
