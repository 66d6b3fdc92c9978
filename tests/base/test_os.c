#include "base/os.h"
#include "base/vdso.h"
#include "support.h"

#include <errno.h>
#include <sched.h>
#include <sys/mman.h>
#include <time.h>

TEST(mappings_are_aligned_and_zero)
{
    os_init();
    for (size_t alignment = 1; alignment <= 64 * MIB; alignment *= 4) {
        char *memory = os_map_aligned(3 * os_page_size, alignment);
        assert_non_null(memory);
        assert_int_equal((uintptr_t)memory % alignment, 0);
        assert_true(all_zero(memory, 3 * os_page_size));
        os_unmap(memory, 3 * os_page_size);
    }
}

TEST(a_failure_leaves_errno_alone)
{
    os_init();
    errno = EDOM;
    assert_null(os_map(round_down(SIZE_MAX, os_page_size)));
    assert_null(os_map_aligned(round_down(SIZE_MAX, os_page_size), 4 * MIB));
    assert_int_equal(errno, EDOM);
}

TEST(ranks_rise_with_size_and_skip_none)
{
    for (size_t size = 1, rank = 0; size < MIB; size++) {
        size_t next = size_rank(size, 4, 5);
        assert_in_range(next, rank, rank + 1);
        rank = next;
    }
    assert_int_equal(size_rank(1023, 4, 5), 63);
    assert_int_equal(size_rank(2048, 4, 5), 96);
}

TEST(the_kernel_tells_whether_a_word_is_set_wherever_it_lies)
{
    os_init();
    uint32_t *words = os_map(os_page_size);
    words[1] = 1 << 20;
    assert_false(os_word_is_set(words));
    assert_true(os_word_is_set(words + 1));
    assert_int_equal(mprotect(words, os_page_size, PROT_NONE), 0);
    assert_false(os_word_is_set(words + 1));
    os_unmap(words, os_page_size);
    assert_false(os_word_is_set(words + 1));
}

TEST(the_coarse_clock_is_the_kernels)
{
    struct timespec before, after;
    clock_gettime(CLOCK_MONOTONIC_COARSE, &before);
    uint64_t now = vdso_now_ms();
    clock_gettime(CLOCK_MONOTONIC_COARSE, &after);
    assert_in_range(now, before.tv_sec * 1000 + before.tv_nsec / 1000000,
                    after.tv_sec * 1000 + after.tv_nsec / 1000000);
}

TEST(a_pinned_thread_is_told_its_core)
{
    cpu_set_t allowed, one;
    assert_int_equal(sched_getaffinity(0, sizeof allowed, &allowed), 0);
    for (size_t core = 0; core < CPU_SETSIZE; core++) {
        CPU_ZERO(&one);
        CPU_SET(core, &one);
        if (CPU_ISSET(core, &allowed) && sched_setaffinity(0, sizeof one, &one) == 0)
            assert_int_equal(vdso_core(), core);
    }
    sched_setaffinity(0, sizeof allowed, &allowed);
}
