/* usage: soak SECONDS. Rounds of threads, forks and peaks, with memory read after each. It never calls malloc_trim. */
#include "../preload/served.h"
#include "base/base.h"
#include "churn.h"
#include "support.h"
#include "tasks.h"

#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static struct churn churn;

static void take_over(void)
{
    churn_free_all(&churn);
    run_thread(churn_briefly, NULL);
    require(served_check() == 0);
}

/* Up to 32 MiB in one size. A few blocks survive until the next peak. */
static void *peak(void *seed)
{
    static void *blocks[50000], *survivors[100];
    size_t size = 8 + random_size(seed, 18), count = min_size(COUNT_OF(blocks), 32 * MIB / size);
    for (size_t i = 0; i < count; i++)
        blocks[i] = block_mark(malloc(size), size);
    for (size_t i = 0; i < count; i++) {
        void *block = blocks[i];
        if (i % 500 == 0) {
            block = survivors[i / 500];
            survivors[i / 500] = blocks[i];
        }
        if (block)
            block_verify(block);
        free(block);
    }
    return NULL;
}

static void one_round(uint64_t *seed)
{
    churn.size_bits = 12 + random_next(seed) % 12;
    churn_start(&churn, 1 + random_next(seed) % 8);
    run_thread(peak, seed);
    run_forked(take_over);
    for (size_t i = 0; i < 5; i++)
        run_thread(churn_briefly, (void *)random_next(seed));
    churn_await(&churn, 2000);
    churn_stop(&churn);
    churn_free_all(&churn);
    require(served_check() == 0);
}

enum { QUARTERS = 4 };

int main(int argc, char **argv)
{
    require(argc == 2);
    uint64_t seed = 1;
    size_t mean_resident[QUARTERS], mean_dirty[QUARTERS], least_in_use[QUARTERS];
    for (size_t quarter = 0; quarter < QUARTERS; quarter++) {
        size_t rounds = 0, resident = 0, dirty = 0;
        least_in_use[quarter] = SIZE_MAX;
        for (time_t end = time(NULL) + atoi(argv[1]) / QUARTERS; rounds < 10 || time(NULL) < end; rounds++) {
            one_round(&seed);
            resident += status_bytes("RssAnon");
            struct mallinfo2 info = mallinfo2();
            dirty += info.keepcost;
            least_in_use[quarter] = min_size(least_in_use[quarter], info.uordblks + info.hblkhd);
        }
        mean_resident[quarter] = resident / rounds;
        mean_dirty[quarter] = dirty / rounds;
        printf("quarter %zu: %zu rounds, mean resident %zu KiB and dirty %zu KiB, least in use %zu KiB\n", quarter + 1,
               rounds, mean_resident[quarter] / KIB, mean_dirty[quarter] / KIB, least_in_use[quarter] / KIB);
        fflush(stdout);
    }
    /* The first quarter is for the dirty budget to settle. */
    require_below(mean_resident[3], mean_resident[1] + mean_resident[1] / 4 + 16 * MIB);
    require_below(least_in_use[3], least_in_use[1] + 2 * MIB);
    return 0;
}
