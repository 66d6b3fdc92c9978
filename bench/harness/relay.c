#include "relay.h"

#include "harness.h"

typedef struct {
    void **blocks;
    uint64_t random;
} Lane;

static Lane *lanes;
static size_t lane_count, live, generations, share, least, most;

void relay_prepare(void)
{
    lane_count = parameter_within("lanes", 1, MAX_THREADS);
    live = parameter("live");
    generations = parameter("generations");
    share = parameter("count") / lane_count / generations + 1;
    least = parameter("min");
    most = parameter_within("max", least, UINT32_MAX);
    lanes = table_new(lane_count, sizeof *lanes);
    for (size_t i = 0; i < lane_count; i++)
        lanes[i] = (Lane){table_new(live, sizeof(void *)), i};
    // Dealt out in turn, so that neighbours in the heap end up with different threads.
    for (size_t slot = 0; slot < live; slot++) {
        for (Lane *lane = lanes; lane < lanes + lane_count; lane++)
            lane->blocks[slot] = block_new_touched(random_between(&lane->random, least, most));
    }
}

static void *run_leg(void *argument)
{
    Lane lane = *(Lane *)argument; // a copy, since the lanes share cache lines
    for (size_t left = share; left > 0; left--) {
        size_t slot = random_below(&lane.random, live);
        block_free(lane.blocks[slot]);
        lane.blocks[slot] = block_new(random_between(&lane.random, least, most));
    }
    *(Lane *)argument = lane;
    return NULL;
}

static void run_lane(size_t index)
{
    for (size_t i = 0; i < generations; i++)
        pthread_join(thread_start(run_leg, &lanes[index]), NULL);
}

size_t relay_run(void)
{
    run_threads(lane_count, run_lane);
    return 2 * share * generations * lane_count;
}
