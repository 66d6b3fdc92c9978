#include "base/os.h"
#include "inspect/profile/records.h"
#include "inspect/profile/sample.h"
#include "support.h"

#include <math.h>

TEST(gaps_are_exponential_with_the_mean_that_was_asked_for)
{
    const size_t rate = 512 * KIB, draws = 1000000;
    uint64_t seed = 1;
    size_t sum = 0, over_mean = 0, over_five_means = 0;
    for (size_t draw = 0; draw < draws; draw++) {
        size_t gap = sample_gap(&seed, rate);
        sum += gap;
        over_mean += gap > rate;
        over_five_means += gap > 5 * rate;
    }
    assert_in_range(sum / draws, rate - rate / 200, rate + rate / 200);
    assert_in_range(over_mean, 365000, 371000);
    assert_in_range(over_five_means, 6400, 7100);
}

TEST(a_sample_weighs_what_pprof_takes_it_for)
{
    for (size_t size = 1; size < 100 * MIB; size += size / 3 + 1) {
        double exact = (double)size / -expm1(-(double)size / (double)MIB);
        assert_true(fabs((double)sample_weight(size, MIB) / exact - 1) < 0.001);
    }
}

TEST(the_ledger_agrees_with_a_model_on_every_record_and_on_the_peak)
{
    enum { BLOCKS = 40000, SITES = 10000 };
    static size_t sizes[BLOCKS];
    static struct site *sites[BLOCKS];
    size_t live = 0, peak = 0, live_in_first = 0, peak_in_first = 0;
    uint64_t seed = 7;
    os_init();
    ledger.rate = 1;
    for (int round = 0; round < 600000; round++) {
        size_t index = random_next(&seed) % BLOCKS, before = sizes[index];
        const void *block = (const void *)(MIB + 32 * index);
        struct record record = records_remove(block);
        assert_int_equal(record.size, before);
        assert_ptr_equal(record.site, before ? sites[index] : NULL);
        sizes[index] = before ? 0 : random_size(&seed, 12);
        if (sizes[index]) {
            sites[index] = site_count(&(struct trace){.depth = 2, .frames = {1, index % SITES}}, sizes[index]);
            assert_true(records_add(block, sizes[index], sites[index]));
        }
        live += sizes[index] - before;
        live_in_first += index % SITES ? 0 : sizes[index] - before;
        peak_in_first = live > peak ? live_in_first : peak_in_first;
        peak = max_size(peak, live);
        assert_int_equal(ledger.peak, peak);
        assert_true(!sites[0] || site_at_peak(sites[0]).bytes == peak_in_first);
    }
    assert_ptr_equal(sites[5], sites[5 + SITES]);
    assert_int_equal(sites[0]->live.bytes, live_in_first);
}
