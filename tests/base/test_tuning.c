#include "base/tuning.h"
#include "support.h"

static size_t trim_from(char *first, char *second)
{
    struct tuning read = {0};
    size_t size;
    tuning_read(&read, (char *[]){first, second, NULL});
    return tuning_get(&read.trim, &size) ? size : 12345;
}

TEST(numbers_are_read_as_glibc_reads_them)
{
    assert_int_equal(trim_from("MALLOC_TRIM_THRESHOLD_=131072", NULL), 131072);
    assert_int_equal(trim_from("MALLOC_TRIM_THRESHOLD_= +0x1F", NULL), 31);
    assert_int_equal(trim_from("MALLOC_TRIM_THRESHOLD_=0178", NULL), 15);
    assert_int_equal(trim_from("MALLOC_TRIM_THRESHOLD_=128k", NULL), 128);
    assert_int_equal(trim_from("MALLOC_TRIM_THRESHOLD_=", NULL), 0);
    assert_true(trim_from("MALLOC_TRIM_THRESHOLD_=-1", NULL) > (size_t)1 << 60);
    assert_true(trim_from("MALLOC_TRIM_THRESHOLD_=99999999999999999999999", NULL) > (size_t)1 << 60);
}

TEST(only_whole_names_count)
{
    assert_int_equal(trim_from("MALLOC_TRIM_THRESHOLD=1", "MALLOC_TRIM_THRESHOLD_X=1"), 12345);
    assert_int_equal(trim_from("MALLOC_=1", "GLIBC_TUNABLES=x.glibc.malloc.trim_threshold=1:glibc.malloc."), 12345);
}

TEST(the_last_tunable_wins_over_the_variable_in_either_order)
{
    char *tunables = "GLIBC_TUNABLES=glibc.malloc.trim_threshold=1:glibc.pthread.rseq=0::glibc.malloc.trim_threshold=2";
    assert_int_equal(trim_from(tunables, "MALLOC_TRIM_THRESHOLD_=3"), 2);
    assert_int_equal(trim_from("MALLOC_TRIM_THRESHOLD_=3", tunables), 2);
}

TEST(a_value_out_of_bounds_is_passed_over)
{
    struct tuning read = {0};
    tuning_read(&read, (char *[]){"MALLOC_PERTURB_=256", "MALLOC_MMAP_MAX_=-1", "MALLOC_ARENA_MAX=0", NULL});
    assert_false(read.scribble || read.never_maps || read.stays_small);
}

TEST(few_arenas_mean_stay_small_and_many_do_not)
{
    struct tuning read = {0};
    tuning_read(&read, (char *[]){"MALLOC_ARENA_MAX=2", NULL});
    assert_true(read.stays_small);
    tuning_read(&read, (char *[]){"MALLOC_ARENA_MAX=128", NULL});
    assert_false(read.stays_small);
}
