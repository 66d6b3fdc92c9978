// How the time of mymalloc_heap_collect grows with the heap. Half of each heap is garbage.
#include "harness.h"

#include <mymalloc.h>

typedef struct Node {
    struct Node *left, *right;
} Node;

enum { GROWTH = 4 }; // from one heap to the next

static Node *volatile root;

static Node *node_new(mymalloc_heap *heap)
{
    Node *node = mymalloc_heap_alloc(heap, sizeof *node);
    if (!node)
        fail("out of memory for a node");
    *node = (Node){0};
    return node;
}

static void link_as_list(Node **nodes, size_t count)
{
    for (size_t i = 1; i < count; i++)
        nodes[i - 1]->left = nodes[i];
}

static void link_as_tree(Node **nodes, size_t count)
{
    for (size_t i = 1; i < count; i++)
        *(i % 2 ? &nodes[(i - 1) / 2]->left : &nodes[(i - 1) / 2]->right) = nodes[i];
}

static void link_as_shuffled_tree(Node **nodes, size_t count)
{
    uint64_t random = 1;
    for (size_t i = 1; i < count; i++) {
        size_t other = random_below(&random, i + 1);
        Node *node = nodes[other];
        nodes[other] = nodes[i];
        nodes[i] = node;
    }
    link_as_tree(nodes, count);
}

// `nodes` is no root, so only the links keep the nodes.
static uint64_t time_collection(void (*link)(Node **, size_t), Node **nodes, size_t blocks)
{
    mymalloc_heap *heap = mymalloc_heap_new(MYMALLOC_SEGREGATED);
    if (!heap)
        fail("out of memory for a heap");
    size_t live = blocks / 2;
    for (size_t i = 0; i < live; i++) {
        nodes[i] = node_new(heap);
        node_new(heap);
    }
    link(nodes, live);
    root = nodes[0];

    uint64_t start = cpu_nanoseconds();
    mymalloc_heap_collect(heap);
    uint64_t time = cpu_nanoseconds() - start;

    mymalloc_heap_statistics statistics;
    mymalloc_heap_stats(heap, &statistics, sizeof statistics);
    if (statistics.blocks_in_use < live || statistics.blocks_in_use > live + live / 10)
        fail("the collector kept %zu blocks where %zu are reachable", statistics.blocks_in_use, live);
    mymalloc_heap_destroy(heap);
    return time;
}

static void growth(void)
{
    static void (*const shapes[])(Node **, size_t) = {link_as_list, link_as_tree, link_as_shuffled_tree};
    size_t least = parameter_within("min", 1000, UINT32_MAX), most = parameter_within("max", least, UINT32_MAX);
    size_t runs = parameter("runs");
    Node **nodes = table_new(most / 2, sizeof(Node *));
    uint64_t *times = table_new(runs, sizeof *times);
    puts("# The collector\n\n## CPU time per block\n"); // as in a report.md, for publish.py
    puts("| Blocks | List | Tree | Tree in shuffled order |\n|--:|--:|--:|--:|");
    for (size_t blocks = least; blocks <= most; blocks *= GROWTH) {
        printf("| %zu |", blocks);
        for (size_t shape = 0; shape < sizeof shapes / sizeof *shapes; shape++) {
            for (size_t run = 0; run < runs; run++)
                times[run] = time_collection(shapes[shape], nodes, blocks);
            sort_times(times, runs);
            uint64_t median = times[runs / 2];
            printf(" %.0f ns |", (double)median / (double)blocks);
        }
        putchar('\n');
    }
}

int main(int argc, char **argv)
{
    static const Pattern patterns[] = {
        {"growth", growth, "min=40000 max=10240000 runs=3", "CPU time of one collection, by the blocks in the heap"},
        {0},
    };
    return harness_main(argc, argv, patterns);
}
