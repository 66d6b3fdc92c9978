#include "harness.h"
#include "patterns.h"

static const Pattern patterns[] = {
    {"peak", release_after_peaks,
     "mib=480 min=16 max=2000 keep-one-in=1000 peaks=1 wait=0 trickle=0 reserve-mib=0 seed=1",
     "what stays resident once nearly all of a peak is freed, and after seconds of silence or of light work"},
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
    {"aligned", overhead_of_alignment, "mib=128 alignment=4096 units=1",
     "aligned blocks of `units` times the alignment"},
    {"connections", partial_buffers, "count=10000 size=8192 used=300", "each has two buffers, and uses their start"},
    {"fiber-stacks", partial_stacks, "count=2000 kib=256 used-kib=8 elsewhere-kib=1024",
     "stacks used at the top, with page faults outside the heap after each"},
    {"recycled-calloc", partial_recycled_calloc, "live=24 mib=16 used-kib=64 rounds=10",
     "zeroed blocks that are barely used, replaced one by one"},
    {"sparse-after-full", partial_after_full, "live=24 mib=16 stride-kib=1024 rounds=2",
     "blocks with a byte used every `stride-kib`, just after full ones were freed"},
    {"sleeping-threads", threads_sleeping, "threads=400 live=200 max=16000 rounds=100 trickle=0",
     "threads work, free everything and sleep, while another does light work"},
    {"relay", threads_in_relay, "lanes=2 live=5000 generations=150 count=60000000 min=8 max=1000",
     "the peak while short-lived threads hand on tables of blocks"},
    {"shared-lines", threads_sharing_lines, "threads=16 size=24",
     "threads whose one block shares a cache line with another's"},
    {"mallopt-return", release_on_request, "live=16 mib=4 rounds=10 threshold-kib=128",
     "what stays of recurring buffers, once mallopt has asked for prompt return"},
    {0},
};

int main(int argc, char **argv)
{
    return harness_main(argc, argv, patterns);
}
