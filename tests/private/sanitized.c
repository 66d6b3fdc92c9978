/* For AddressSanitizer: the only pointers to two blocks are in variables that it moves off the stack. */
#include <mymalloc.h>

__attribute__((noinline)) static void fill(mymalloc_heap *heap, void **slot)
{
    *slot = mymalloc_heap_alloc(heap, 100);
}

__attribute__((noinline, no_sanitize("address"))) static void scrub(void)
{
    volatile char dead[16384];
    for (size_t index = 0; index < sizeof dead; index++)
        dead[index] = 0;
}

__attribute__((noinline)) static size_t collect(mymalloc_heap *heap)
{
    void *inner;
    fill(heap, &inner);
    scrub();
    return mymalloc_heap_collect(heap);
}

int main(void)
{
    mymalloc_heap *heap = mymalloc_heap_new(MYMALLOC_SEGREGATED);
    void *outer;
    fill(heap, &outer);
    size_t reclaimed = collect(heap);
    mymalloc_heap_destroy(heap);
    return reclaimed != 0;
}
