#include "harness.h"
#include "patterns.h"

static const Pattern patterns[] = {
    {"peak", release_after_peaks, "mib=480 min=16 max=2000 keep-one-in=1000 peaks=1 wait=0 seed=1",
     "what stays resident once nearly all of a peak is freed, and `wait` seconds later"},
    {"peak-remote", release_by_another_thread, "mib=480 min=16 max=2000 keep-one-in=1000 seed=1",
     "the same, freed by another thread while the first sleeps"},
    {"small-range", overhead_of_range, "live=10000 batch=50 min=128 max=512 count=1000000 seed=1",
     "resident over live, after blocks are replaced in shuffled batches"},
    {"large-range", overhead_of_range, "live=10000 batch=50 min=32 max=65536 count=300000 seed=1",
     "the same over a wide range of sizes"},
    {"generations", overhead_of_generations, "mib=100 min=64 max=16384 keep-percent=2 seed=1",
     "sizes double, and a few blocks of each generation survive"},
    {"idle-threads", overhead_of_threads, "threads=500", "threads that each hold one block in each of 26 sizes"},
    {"grow", overhead_of_growth, "mib=512 percent=6", "the peak of one block grown by realloc"},
    {"sparse-calloc", overhead_of_sparse_calloc, "mib=1024 stride-kib=2048", "a zeroed table that is barely touched"},
    {"tiny", overhead_of_tiny_program, "blocks=20", "a program with a few small blocks"},
    {0},
};

int main(int argc, char **argv)
{
    return harness_main(argc, argv, patterns);
}
