#include "base/os.h"
#include "pages/pagemap.h"
#include "support.h"

TEST(addresses_that_share_a_slot_of_the_root_get_leaves_of_their_own)
{
    os_init();
    struct leaf *leaves[4];
    const char *first = (const char *)(5 * LEAF_SPAN);
    const size_t lap = ROOT_SLOTS * LEAF_SPAN;
    for (size_t i = 0; i < COUNT_OF(leaves); i++) {
        assert_null(pagemap_leaf(first + i * lap));
        assert_true(pagemap_cover(first + i * lap, 1));
        leaves[i] = pagemap_leaf(first + i * lap);
    }
    struct leaf *walked = NULL;
    for (size_t i = 0; i < COUNT_OF(leaves); i++) {
        assert_ptr_equal(pagemap_leaf(first + i * lap + LEAF_SPAN - 1), leaves[i]);
        assert_ptr_equal(walked = pagemap_after(walked), leaves[i]);
    }
    assert_null(pagemap_after(walked));
    assert_null(pagemap_leaf(NULL));
    assert_null(pagemap_leaf((void *)UINTPTR_MAX));
}
