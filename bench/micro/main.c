#include "harness.h"
#include "patterns.h"

// The default counts make a run last a few tenths of a second on glibc.
static const Pattern patterns[] = {
    {"pairs", single_pairs, "size=64 count=40000000", "a small block, allocated and freed at once"},
    {"batch-in-order", single_batch_in_order, "size=64 batch=1000 count=25000000", "batches freed oldest first"},
    {"batch-reversed", single_batch_reversed, "size=64 batch=1000 count=25000000", "batches freed newest first"},
    {"mixed", single_mixed, "live=10000 count=5000000 seed=1 touch=0", "random replacement, 8 B to 16 KiB"},
    {"aligned", single_aligned, "alignment=64 max-units=32 live=256 count=2000000 seed=1",
     "random replacement of aligned blocks, up to `max-units` times the alignment"},
    {"zeroed", calls_zeroed, "live=256 max=2048 count=8000000", "random replacement by calloc"},
    {"resized", calls_resized, "live=256 max=2048 count=8000000", "realloc of random blocks to random sizes"},
    {"usable-size", calls_usable_size, "live=256 max=2048 count=60000000", "malloc_usable_size of random blocks"},
    {"temporaries", single_temporaries, "mib=125 rounds=30 keep=0",
     "one large block, written and dropped; keep=1 asks mallopt to keep memory"},
    {"buffers", single_buffers, "min-mib=1 max-mib=25 live=4 count=80 seed=1", "recurring large buffers"},
    {"rebuild", single_rebuild, "mib=60 rounds=60 min=16 max=2000 seed=1", "the same structure, built and dropped"},
    {"grow", single_grow, "mib=512 percent=6", "one block grown by realloc"},
    {"small-range", classic_range,
     "live=10000 batch=50 min=128 max=512 count=10000000 seed=1 touch=0 prefault=0 warm-up=0 ms=0 weigh=0",
     "live blocks replaced in shuffled batches"},
    {"large-range", classic_range,
     "live=10000 batch=50 min=32 max=65536 count=600000 seed=1 touch=0 prefault=0 warm-up=0 ms=0 weigh=0",
     "the same over a wide range of sizes"},
    {"equal-size", classic_equal_size, "size=128 holes=10000 window=1000 count=30000000 weigh=0",
     "a window that slides through holes between live spacers"},
    {"random-trials", classic_random_trials,
     "trials=10000 allocating=50 large=10 small-limit=200 large-limit=20000 seed=1 repeats=1500 weigh=0",
     "each trial allocates or frees a random block"},
    {"churn", threaded_churn, "threads=2 live=1000 count=32000000", "threads that each churn alone"},
    {"producer-consumer", threaded_producer_consumer, "threads=2 max=512 count=2000000",
     "half the threads allocate, and the others free"},
    {"server", threaded_server, "threads=4 live=2000 generations=100 count=12000000",
     "each thread inherits the blocks of one that ended"},
    {"relay", threaded_relay, "lanes=2 live=5000 generations=40 count=16000000 min=8 max=1000",
     "in each lane, short-lived threads hand on a table of blocks"},
    {"thread-creation", threaded_creation, "threads=4 blocks=100 count=6000", "short-lived threads"},
    {"false-sharing", threaded_false_sharing, "threads=2 size=8 writes=1000 count=500000",
     "threads write to small blocks that began as neighbours"},
    {"latency", latency_of_calls, "mib=128 rounds=3 seed=1 steady=0",
     "the slowest calls as a heap grows, churns and shrinks"},
    {"startup", startup_against_empty, "count=200", "starting a tiny program, against preloading an empty library"},
    {"tiny", startup_tiny_program, "", "the tiny program"},
    {0},
};

int main(int argc, char **argv)
{
    return harness_main(argc, argv, patterns);
}
