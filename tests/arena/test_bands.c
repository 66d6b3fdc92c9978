#include "arena/bands.h"
#include "support.h"

TEST(bands_follow_each_other_without_a_gap_and_end_at_their_tops)
{
    size_t band = 0;
    for (size_t size = MEDIUM_MIN + BLOCK_ALIGN; size <= MEDIUM_MAX; size += BLOCK_ALIGN) {
        assert_int_equal(medium_band(size), band);
        assert_in_range(medium_top(size), size, size + min_size(size / 8, MEDIUM_WIDTH_MAX));
        band += medium_top(size) == size;
    }
    assert_int_equal(band, MEDIUM_BANDS);
}

TEST(a_request_borrows_only_a_block_that_is_larger_and_not_by_much)
{
    static _Alignas(BLOCK_ALIGN) char memory[64];
    struct link *block = (struct link *)(memory + BLOCK_ALIGN);
    os_init();
    for (size_t held = MEDIUM_MIN + 48; held <= MEDIUM_MAX; held += 1008) {
        size_t borrowers = 0;
        for (size_t size = MEDIUM_MIN + BLOCK_ALIGN; size <= MEDIUM_MAX; size += BLOCK_ALIGN) {
            struct bands bands = {.quota = {MIB, 0}};
            block_write(block_of(block), held, BLOCK_USED, os_secret);
            assert_true(bands_push(&bands, block, held));
            if (!bands_pop_above(&bands, size))
                continue;
            assert_in_range(held, size, size + size / 4);
            assert_int_equal(bands.size, 0);
            borrowers++;
        }
        assert_true(borrowers || !medium_band(held));
    }
}
