/* Uses every call, field and constant of the released header. It loses 777 bytes, and holds 32 MiB to the end. */
#include HEADER

#include <errno.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define MIB ((size_t)1 << 20)
#define require(condition) ((condition) ? (void)0 : fail(#condition))

static void *volatile kept, *volatile lost;

static _Noreturn void fail(const char *condition)
{
    fprintf(stderr, "failed: %s\n", condition);
    exit(99);
}

static void use_statistics(void)
{
    /* A library with longer structs must write neither past these nor between them. */
    struct {
        mymalloc_statistics now;
        size_t fence;
    } own = {.fence = 7};
    mymalloc_stats(&own.now, sizeof own.now);
    require(own.fence == 7 && own.now.threads == 1 && own.now.fragmentation >= 0 && own.now.fragmentation < 0.5);
    require(own.now.in_use >= 32 * MIB && own.now.in_use < 34 * MIB && own.now.peak >= 32 * MIB);
    require(own.now.mapped >= own.now.in_use + own.now.dirty && own.now.returned < 32 * MIB);

    void *second = malloc(3 * MIB);
    mymalloc_band bands[3] = {[2] = {.min_size = 7}};
    require(mymalloc_stats_bands(bands, 2) == 2 && bands[2].min_size == 7);
    for (size_t index = 0, size = 32 * MIB; index < 2; index++, size = 3 * MIB) {
        require(bands[index].min_size <= size + MIB / 8 && bands[index].max_size >= size);
        require(bands[index].blocks == 1 && bands[index].bytes / MIB == size / MIB);
    }
    free(second);
}

static int add_used(void *block, size_t size, int in_use, void *total)
{
    *(size_t *)total += in_use ? size : 0;
    return !block;
}

static void use_heap(mymalloc_heap *heap, const char *policy)
{
    require(heap);
    char *block = mymalloc_heap_alloc(heap, 100), *aligned = mymalloc_heap_aligned_alloc(heap, 256, 100);
    require(block && aligned && (uintptr_t)aligned % 256 == 0);
    memcpy(block, "kept", sizeof "kept");
    require((block = mymalloc_heap_realloc(heap, block, 1000)) && strcmp(block, "kept") == 0);
    mymalloc_heap_free(heap, aligned);

    size_t used = 0;
    mymalloc_heap_statistics now;
    mymalloc_heap_stats(heap, &now, sizeof now);
    require(mymalloc_heap_walk(heap, add_used, &used) == 0 && used >= 1000 && used < 1100);
    require(now.blocks_in_use == 1 && now.in_use >= used && now.in_use < 1100 && now.free_blocks >= 1);
    require(now.largest_free > 4096 && now.largest_free < now.size && now.fragmentation > 0.9);

    char text[4096] = {0};
    FILE *stream = fmemopen(text, sizeof text - 1, "w");
    require(stream && mymalloc_heap_dump(heap, stream) == 0 && fclose(stream) == 0 && strstr(text, policy));

    require(mymalloc_heap_add_root(heap, &block, sizeof block) == 0);
    for (int count = 0; count < 100; count++)
        require(mymalloc_heap_alloc(heap, 100));
    require(mymalloc_heap_collect(heap) >= 5000 && strcmp(block, "kept") == 0 && mymalloc_heap_check(heap) == 0);
    require(mymalloc_heap_remove_root(heap, &block) == 0);
    require(mymalloc_heap_remove_root(heap, &block) == -1 && errno == ENOENT);
    mymalloc_heap_destroy(heap);
}

static __attribute__((noinline)) void lose(int depth)
{
    volatile char below_what_exit_uses[4096] = {0};
    if (depth)
        lose(depth - 1);
    else
        lost = malloc(777);
    lost = NULL;
    (void)below_what_exit_uses[0];
}

int main(void)
{
    static char buffer[1 << 16];
    require((kept = malloc(32 * MIB)) && strchr(mymalloc_version(), '.'));
    use_statistics();
    use_heap(mymalloc_heap_new(MYMALLOC_SEGREGATED), "segregated");
    use_heap(mymalloc_heap_new(MYMALLOC_BEST_FIT), "best");
    use_heap(mymalloc_heap_new(MYMALLOC_BUMP), "bump");
    use_heap(mymalloc_heap_in(buffer, sizeof buffer, MYMALLOC_FIRST_FIT), "first");
    int error = mymalloc_profile_dump("dumped") ? errno : 0;
    require(error == (getenv("MYMALLOC_PROFILE") ? 0 : ENOTSUP));
    lose(16);
    return mymalloc_check();
}
