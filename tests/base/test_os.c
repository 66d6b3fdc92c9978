#include "base/os.h"
#include "support.h"

#include <errno.h>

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
