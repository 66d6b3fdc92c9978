#include "arena/depot.h"
#include "support.h"

#define CLASS 4

static _Alignas(BLOCK_ALIGN) char memory[200][CLASS * BLOCK_ALIGN];

static struct batch make_batch(size_t first, uint32_t count)
{
    os_init();
    for (size_t index = first; index < first + count; index++)
        link_write((struct link *)memory[index], index + 1 < first + count ? (struct link *)memory[index + 1] : NULL,
                   7);
    return (struct batch){(struct link *)memory[first], count, CLASS};
}

TEST(batches_come_back_whole_and_newest_first_and_leave_no_second_link_behind)
{
    struct depot depot = {.quota = {MIB, 0}};
    assert_true(depot_put(&depot, make_batch(0, BATCH_MAX)));
    assert_true(depot_put(&depot, make_batch(100, 1)));
    assert_int_equal(depot.size, (BATCH_MAX + 1) * sizeof *memory);
    assert_null(depot_check(&depot));
    assert_null(depot_take(&depot, CLASS + 1, MIB).first);
    assert_ptr_equal(depot_take(&depot, CLASS, MIB).first, memory[100]);
    struct batch batch = depot_evict(&depot);
    assert_ptr_equal(batch.first, memory[0]);
    assert_int_equal(batch.count, BATCH_MAX);
    assert_true(all_zero(batch.first + 1, sizeof(struct link)));
    assert_int_equal(depot.size, 0);
    assert_null(depot_evict(&depot).first);
}

TEST(a_depot_takes_nothing_until_it_has_been_asked_in_vain)
{
    struct depot depot = {0};
    assert_false(depot_put(&depot, make_batch(0, 10)));
    assert_null(depot_take(&depot, CLASS, MIB).first);
    assert_true(depot_put(&depot, make_batch(0, 10)));
    assert_false(depot_put(&depot, (struct batch){make_batch(20, 1).first, 1, 1})); /* no room for a second link */
}

TEST(a_link_that_is_pointed_elsewhere_keeps_its_seal_and_its_generation)
{
    struct link *first = make_batch(0, 3).first;
    link_point(first, (struct link *)memory[2]);
    assert_ptr_equal(link_follow(first), memory[2]);
    assert_true(link_is_listed(first, 7));
}

static void overwrite(size_t offset)
{
    struct depot depot = {.quota = {MIB, 0}};
    require(depot_put(&depot, make_batch(0, 5)));
    memory[0][offset] ^= 0x40;
    require(depot_check(&depot));
    link_follow(depot_take(&depot, CLASS, MIB).first);
}

TEST(a_write_to_either_link_of_a_batch_is_fatal)
{
    for (size_t offset = 4; offset < 2 * sizeof(struct link); offset += sizeof(void *))
        assert_child_aborts(overwrite, offset, FAULT_LINK);
}
