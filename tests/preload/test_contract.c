#include "base/base.h"
#include "served.h"
#include "support.h"

#include <dlfcn.h>
#include <errno.h>
#include <malloc.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const size_t sizes[] = {1, 8, 16, 17, 24, 100, 512, 513, 1000, 4096, 40000, 200000, 3 * MIB, 70 * MIB};
static const size_t impossible[] = {SIZE_MAX,        SIZE_MAX - 1,       SIZE_MAX - 8, SIZE_MAX - 15,
                                    SIZE_MAX - 4095, SIZE_MAX - 2 * MIB, PTRDIFF_MAX,  (size_t)PTRDIFF_MAX + 1,
                                    (size_t)1 << 60};

#define assert_out_of_memory(call)       \
    do {                                 \
        errno = 0;                       \
        assert_null(call);               \
        assert_int_equal(errno, ENOMEM); \
    } while (0)

static void assert_usable_then_free(void *block, size_t size, size_t alignment)
{
    assert_non_null(block);
    assert_int_equal((uintptr_t)opaque(block) % alignment, 0);
    assert_true(malloc_usable_size(block) >= size);
    /* glibc's usable size can be as large as the alignment. */
    memset(block, 0x5a, min_size(malloc_usable_size(block), size + 64 * KIB));
    free(block);
}

TEST(every_block_is_16_aligned)
{
    for (size_t size = 0; size < 1100; size++) {
        void *blocks[200];
        for (size_t i = 0; i < COUNT_OF(blocks); i++)
            blocks[i] = i % 3 == 0 ? malloc(size) : i % 3 == 1 ? calloc(1, size) : realloc(NULL, size);
        for (size_t i = 0; i < COUNT_OF(blocks); i++)
            assert_usable_then_free(blocks[i], size, 16);
    }
}

TEST(size_zero_gives_unique_pointers)
{
    void *blocks[400];
    for (size_t i = 0; i < COUNT_OF(blocks); i++) {
        blocks[i] = i % 4 == 0   ? malloc(0)
                    : i % 4 == 1 ? realloc(NULL, 0)
                    : i % 4 == 2 ? calloc(0, 0)
                                 : memalign(64, 0);
        assert_non_null(blocks[i]);
        for (size_t j = 0; j < i; j++)
            assert_ptr_not_equal(blocks[i], blocks[j]);
    }
    for (size_t i = 0; i < COUNT_OF(blocks); i++)
        free(blocks[i]);
}

TEST(realloc_to_zero_frees_and_gives_null)
{
    size_t before = mallinfo2().uordblks;
    for (int i = 0; i < 1000; i++) {
        assert_null(realloc(malloc(50000), 0));
        assert_null(reallocarray(malloc(50000), 0, 8));
    }
    assert_true(mallinfo2().uordblks < before + MIB);
}

TEST(impossible_sizes_give_enomem_in_every_entry_point)
{
    for (size_t i = 0; i < COUNT_OF(impossible); i++) {
        size_t size = impossible[i];
        void *result = &result;
        assert_out_of_memory(malloc(size));
        assert_out_of_memory(calloc(1, size));
        assert_out_of_memory(calloc(size, 1));
        assert_out_of_memory(realloc(NULL, size));
        assert_out_of_memory(reallocarray(NULL, size, 1));
        assert_out_of_memory(memalign(64, size));
        assert_out_of_memory(aligned_alloc(MIB, size));
        assert_out_of_memory(valloc(size));
        assert_out_of_memory(pvalloc(size));
        assert_int_equal(posix_memalign(&result, 4096, size), ENOMEM);
        assert_ptr_equal(result, &result);
    }
}

TEST(products_that_overflow_give_enomem)
{
    size_t root = opaque((size_t)1 << 32);
    assert_out_of_memory(calloc(root, root));
    assert_out_of_memory(calloc(opaque(SIZE_MAX / 2 + 2), 2));
    assert_out_of_memory(reallocarray(NULL, root + 1, root));
}

TEST(a_failed_realloc_leaves_the_block_whole)
{
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        char *block = malloc(sizes[i]);
        pattern_fill(block, sizes[i], i);
        for (size_t j = 0; j < COUNT_OF(impossible); j++) {
            assert_out_of_memory(realloc(opaque(block), impossible[j]));
            assert_out_of_memory(reallocarray(opaque(block), impossible[j], 2));
        }
        assert_true(pattern_holds(block, sizes[i], i));
        free(block);
    }
}

TEST(free_keeps_errno)
{
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        void *block = malloc(sizes[i]);
        errno = EDOM;
        free(block);
        free(NULL);
        assert_int_equal(errno, EDOM);
    }
}

TEST(all_usable_bytes_survive_realloc)
{
    assert_int_equal(malloc_usable_size(NULL), 0);
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        for (size_t j = 0; j < COUNT_OF(sizes); j++) {
            char *block = malloc(sizes[i]);
            size_t usable = malloc_usable_size(block);
            pattern_fill(block, usable, j);
            block = realloc(block, sizes[j]);
            assert_true(pattern_holds(block, min_size(usable, sizes[j]), j));
            assert_usable_then_free(block, sizes[j], 16);
        }
    }
}

TEST(calloc_clears_memory_that_was_used)
{
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        for (int round = 0; round < (sizes[i] < MIB ? 300 : 3); round++) {
            char *block = calloc(sizes[i], 1);
            assert_true(all_zero(block, sizes[i]));
            assert_usable_then_free(block, sizes[i], 16);
        }
    }
}

TEST(alignments_up_to_1_gib_work)
{
    for (size_t alignment = sizeof(void *); alignment <= 1024 * MIB; alignment *= 2) {
        for (size_t size = 1; size < 4 * MIB; size *= 37) {
            void *block = NULL;
            assert_int_equal(posix_memalign(&block, alignment, size), 0);
            assert_usable_then_free(block, size, alignment);
            assert_usable_then_free(memalign(alignment, size), size, alignment);
            assert_usable_then_free(aligned_alloc(alignment, size), size, alignment);
        }
    }
}

TEST(an_odd_alignment_is_rounded_up)
{
    const size_t odd[][2] = {{0, 16}, {3, 16}, {24, 32}, {100, 128}, {4097, 8192}, {3 * MIB, 4 * MIB}};
    for (size_t i = 0; i < COUNT_OF(odd); i++) {
        assert_usable_then_free(memalign(odd[i][0], 10), 10, odd[i][1]);
        if (served_like_glibc_2_36())
            assert_usable_then_free(aligned_alloc(odd[i][0], 10), 10, odd[i][1]);
    }
    errno = 0;
    assert_null(memalign(opaque(SIZE_MAX / 2 + 2), 1));
    assert_int_equal(errno, EINVAL);
    assert_out_of_memory(memalign(opaque(SIZE_MAX / 2 + 1), 1));
}

TEST(posix_memalign_refuses_a_bad_alignment_and_leaves_its_output)
{
    const size_t bad[] = {0, 1, 2, 4, 12, 24, 4097, SIZE_MAX};
    for (size_t i = 0; i < COUNT_OF(bad); i++) {
        void *result = &result;
        assert_int_equal(posix_memalign(&result, bad[i], 8), EINVAL);
        assert_ptr_equal(result, &result);
    }
}

TEST(valloc_and_pvalloc_give_pages)
{
    size_t page = (size_t)sysconf(_SC_PAGESIZE);
    assert_usable_then_free(valloc(1), 1, page);
    assert_usable_then_free(pvalloc(0), 0, page);
    assert_usable_then_free(pvalloc(page + 1), 2 * page, page);
}

TEST(the_libc_aliases_share_the_heap)
{
    void *(*libc_malloc)(size_t) = (void *(*)(size_t))dlsym(RTLD_DEFAULT, "__libc_malloc");
    void (*libc_free)(void *) = (void (*)(void *))dlsym(RTLD_DEFAULT, "__libc_free");
    assert_usable_then_free(libc_malloc(100), 100, 16);
    libc_free(malloc(100));
}

TEST(the_frees_that_glibc_lacks_free)
{
    if (!served_by_us())
        return;
    size_t before = mallinfo2().uordblks;
    ((void (*)(void *, size_t))dlsym(RTLD_DEFAULT, "free_sized"))(malloc(50000), 50000);
    ((void (*)(void *, size_t, size_t))dlsym(RTLD_DEFAULT, "free_aligned_sized"))(aligned_alloc(64, 64000), 64, 64000);
    ((void (*)(void *))dlsym(RTLD_DEFAULT, "cfree"))(malloc(50000));
    assert_in_range(mallinfo2().uordblks, 0, before + 10000);
}

TEST(the_heap_is_consistent_after_all_that)
{
    assert_int_equal(served_check(), 0);
}
