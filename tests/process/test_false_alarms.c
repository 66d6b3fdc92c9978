/* Correct programs whose blocks hold words that look like those of a free block. */
#include "support.h"

#include <malloc.h>
#include <stdlib.h>
#include <string.h>

enum { COUNT = 2000 };

static void **nodes[COUNT];

/* As the head of an empty ring does. The second word keeps whatever the allocator left there. */
static void point_at_themselves(size_t size)
{
    for (size_t count = 1; count <= COUNT; count *= 3) {
        for (size_t i = 0; i < count; i++) {
            nodes[i] = malloc(size);
            *nodes[i] = nodes[i];
        }
        for (size_t i = 0; i < count; i++)
            free(nodes[i]);
    }
}

TEST(a_block_may_point_at_itself)
{
    for (size_t size = 8; size < 100000; size *= 3)
        assert_child_succeeds(point_at_themselves, size);
}

/* Each node of a list gets an unset field from memory that was a slab, as when a struct is assigned. */
static void copy_unset_fields(size_t size)
{
    size_t copied = 0, words = size / sizeof(void *);
    for (size_t i = 0; i < COUNT; i++)
        nodes[i] = malloc(size);
    for (size_t i = 0; i < COUNT; i++)
        free(nodes[i]);
    (void)mallinfo2(); /* empties the cache, and so the slabs */
    void **unset = opaque(malloc(COUNT * size));
    for (size_t shift = 1; shift < words; shift += 2) {
        for (size_t i = 0; i < COUNT; i++)
            nodes[i] = malloc(size);
        for (size_t i = 0; i < COUNT; i++) {
            nodes[i][0] = nodes[(i + 1) % COUNT];
            memcpy(&nodes[i][1], &unset[i * words + shift], sizeof(void *));
            copied += nodes[i][1] != NULL;
        }
        for (size_t i = 0; i < COUNT; i++)
            require((nodes[i] = realloc(nodes[i], size)));
    }
    require(copied > COUNT / 4);
}

TEST(a_list_of_neighbours_may_hold_stale_words_from_another_address)
{
    assert_child_succeeds(copy_unset_fields, 64);
    assert_child_succeeds(copy_unset_fields, 96);
}
