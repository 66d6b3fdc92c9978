/* usage: jemalloc SCENARIO. Uses jemalloc's own calls. As a plug-in, it offers the same through `run`. */
#include "check.h"

#include <jemalloc/jemalloc.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#define EACH_SIZE(size) for (size_t size = 1; (size) < 3 * LARGE; (size) = (size)*5 / 2 + 1)
#define EACH_LOG(log) for (int(log) = 0; (log) <= 16; (log) += 4)

static bool all_are(const char *bytes, size_t start, size_t end, char value)
{
    while (start < end && bytes[start] == value)
        start++;
    return start >= end;
}

static void blocks_cross(void)
{
    EACH_SIZE(size)
    {
        free(mallocx(size, 0));
        free(realloc(mallocx(size, MALLOCX_TCACHE_NONE), 2 * size));
        dallocx(malloc(size), 0);
        sdallocx(rallocx(malloc(size), 2 * size, 0), 2 * size, 0);
    }
}

static void sizes_agree(void)
{
    EACH_SIZE(size)
    {
        EACH_LOG(log)
        {
            char *block = log ? mallocx(size, MALLOCX_LG_ALIGN(log)) : malloc(size);
            size_t promised = nallocx(size, MALLOCX_LG_ALIGN(log)), usable = sallocx(block, 0);
            check(size <= promised && promised <= usable && usable == malloc_usable_size(block));
            memset(block, 1, usable);
            size_t grown = xallocx(block, 2 * usable, 0, 0);
            check(grown == sallocx(block, 0) && grown >= usable && all_are(block, 0, usable, 1));
            sdallocx(block, grown, MALLOCX_LG_ALIGN(log));
        }
    }
}

static void flags_hold(void)
{
    EACH_SIZE(size)
    {
        EACH_LOG(log)
        {
            int aligned = MALLOCX_LG_ALIGN(log);
            uintptr_t mask = ((uintptr_t)1 << log) - 1;
            dallocx(memset(mallocx(4 * size, aligned), 2, 4 * size), 0);
            char *block = mallocx(size, aligned | MALLOCX_ZERO);
            check(!((uintptr_t)block & mask) && all_are(block, 0, sallocx(block, 0), 0));
            size_t usable = sallocx(block, 0);
            block = rallocx(memset(block, 1, usable), 3 * usable, aligned | MALLOCX_ZERO);
            check(!((uintptr_t)block & mask) && all_are(block, 0, usable, 1));
            check(all_are(block, usable, sallocx(block, 0), 0));
            block = rallocx(block, size, aligned);
            check(!((uintptr_t)block & mask) && all_are(block, 0, size, 1));
            dallocx(block, aligned);
        }
    }
}

static void failures_keep_the_block(void)
{
    char *block = memset(mallocx(LARGE, 0), 1, LARGE);
    EACH_LOG(log)
    {
        int flags = MALLOCX_LG_ALIGN(log) | MALLOCX_ZERO;
        check(!mallocx(SIZE_MAX / 4, flags) && !rallocx(block, SIZE_MAX / 4, flags) && !nallocx(SIZE_MAX - 1, flags));
    }
    check(!mallocx(1, MALLOCX_LG_ALIGN(63)) && !nallocx(1, MALLOCX_LG_ALIGN(63)) && all_are(block, 0, LARGE, 1));
    dallocx(block, 0);
}

static unsigned create(const char *what)
{
    unsigned index;
    check(mallctl(what, &index, &(size_t){sizeof index}, NULL, 0) == 0);
    return index;
}

static bool is_in_arena(void *block, unsigned arena)
{
    unsigned found;
    return mallctl("arenas.lookup", &found, &(size_t){sizeof found}, &block, sizeof block) == 0 && found == arena;
}

/* As RocksDB's allocator for memory that stays out of core dumps. */
static void arenas_are_jemallocs(void)
{
    unsigned arena = create("arenas.create");
    int cache = MALLOCX_TCACHE(create("tcache.create")), flags = MALLOCX_ARENA(arena) | cache;
    EACH_SIZE(size)
    {
        char *block = memset(mallocx(size, flags), 1, size);
        check(is_in_arena(block, arena) && sallocx(block, 0) >= nallocx(size, flags));
        check(xallocx(block, size, 0, flags) >= size);
        block = rallocx(block, 2 * size, flags);
        check(is_in_arena(block, arena) && all_are(block, 0, size, 1));
        dallocx(block, cache);
        sdallocx(mallocx(size, flags), size, cache);
        block = realloc(memset(mallocx(size, flags), 1, size), 2 * size);
        check(malloc_usable_size(block) >= 2 * size && all_are(block, 0, size, 1));
        free(block);
    }
    blocks_cross();
}

/* folly's test of whether malloc is jemalloc's. */
static void jemalloc_is_seen_to_be_idle(void)
{
    volatile uint64_t *allocated;
    check(mallctl("thread.allocatedp", &allocated, &(size_t){sizeof allocated}, NULL, 0) == 0);
    uint64_t before = *allocated;
    blocks_cross();
    check(*allocated == before);
}

static void a_stray_pointer_is_freed(void)
{
    static _Alignas(16) char stray[16];
    dallocx(stray, 0);
}

void run(const char *scenario)
{
#define SCENARIO(name)                \
    if (strcmp(scenario, #name) == 0) \
    return name()
    SCENARIO(blocks_cross);
    SCENARIO(sizes_agree);
    SCENARIO(flags_hold);
    SCENARIO(failures_keep_the_block);
    SCENARIO(arenas_are_jemallocs);
    SCENARIO(jemalloc_is_seen_to_be_idle);
    SCENARIO(a_stray_pointer_is_freed);
    check(strcmp(scenario, "own_calls_only") == 0);
    void *block = mallocx(LARGE, 0);
    check(sallocx(block, 0) >= LARGE);
    dallocx(block, 0);
}

int main(int argc, char **argv)
{
    check(argc == 2);
    run(argv[1]);
    return 0;
}
