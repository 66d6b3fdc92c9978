#include "command/live/graph.h"

#include "base/os.h"
#include "command/command.h"
#include "command/report/memory.h"
#include "inspect/common/text.h"
#include "inspect/stats/rss.h"

#include <stdlib.h>

/* Pages that one system call asks about. A smaller range is read without asking. */
#define GRAPH_BATCH 4096
#define GRAPH_ASK_FROM (64 * KIB)
/* Each block takes at least twice these bytes of the process's memory, so its tables cannot make us take much more. */
#define GRAPH_BLOCK_COST 16

struct graph_reading {
    struct graph *graph;
    bool is_whole;
};

static void graph_require_room(const struct graph *graph, size_t count)
{
    if (count <= graph->most)
        return;
    target_require(graph->target);
    command_fail("cannot search %s: its heap is damaged", graph->target->title);
}

static void graph_hide(struct graph *graph, uintptr_t start, size_t size)
{
    graph_require_room(graph, graph->hidden.count);
    list_add(&graph->hidden, start, start + size);
}

static void graph_add_block(void *context, uintptr_t start, size_t size, size_t count)
{
    struct graph_reading *reading = context;
    struct graph *graph = reading->graph;
    reading->is_whole &= count == 1;
    graph_require_room(graph, graph->count);
    graph->nodes = memory_extend(graph->nodes, graph->count, sizeof *graph->nodes);
    graph->nodes[graph->count++] = (struct node){.start = start, .size = size};
}

static void graph_add_huge(void *context, uintptr_t start, size_t size, size_t count)
{
    graph_hide(((struct graph_reading *)context)->graph, start, size);
    graph_add_block(context, start, size, count);
}

static void graph_add_chunk(void *context, uintptr_t chunk, size_t size)
{
    struct graph_reading *reading = context;
    graph_hide(reading->graph, chunk, size);
    bool is_sound = walk_blocks(reading->graph->target->view, chunk, size, size, graph_add_block, reading);
    reading->is_whole &= is_sound;
}

static void graph_hide_leaf(void *context, uintptr_t leaf, uintptr_t first)
{
    (void)first;
    struct graph *graph = context;
    graph_hide(graph, leaf, graph->target->layout.leaf.size);
}

static int graph_compare(const void *left, const void *right)
{
    const struct node *a = left, *b = right;
    return (a->start > b->start) - (a->start < b->start);
}

static struct node *graph_node_at(const struct graph *graph, uintptr_t address)
{
    const struct node *last = graph->count ? &graph->nodes[graph->count - 1] : NULL;
    if (!last || address < graph->nodes->start || address >= last->start + last->size)
        return NULL;
    struct node *node = graph->nodes;
    for (size_t count = graph->count; count > 1; count -= count / 2)
        node += node[count / 2].start <= address ? count / 2 : 0;
    return address - node->start < node->size ? node : NULL;
}

/* One record may be on its way in or out. If more are missing, the table was growing. */
static bool graph_read_records(struct graph *graph)
{
    struct target *target = graph->target;
    const struct anchor *anchor = &target->anchor;
    uintptr_t slots = target_word(target, anchor->ledger.slots);
    size_t capacity = target_word(target, anchor->ledger.capacity), found = 0;
    target->source.failed = false;
    for (size_t index = 0; index < capacity && !target->source.failed; index++) {
        uintptr_t record = slots + index * anchor->record.size;
        uintptr_t key = source_word(&target->source, record + anchor->record.key);
        struct node *node = key ? graph_node_at(graph, ~key) : NULL;
        if (node && node->start == ~key && !node->site) {
            node->requested = min_size(source_word(&target->source, record + anchor->record.requested), node->size);
            node->site = source_word(&target->source, record + anchor->record.site);
            found++;
        }
    }
    graph_hide(graph, slots, capacity * anchor->record.size);
    return !target->source.failed && found + 1 >= target_word(target, anchor->ledger.count);
}

bool graph_read(struct graph *graph)
{
    struct view view = graph->target->view;
    const struct layout *layout = view.layout;
    struct graph_reading reading = {graph, true};
    char *status = proc_read(graph->target->folder, "status");
    size_t kib = rss_status_number(status, "\nVmRSS:") + rss_status_number(status, "\nVmSwap:");
    graph->most = kib * KIB / GRAPH_BLOCK_COST;
    free(status);
    for (size_t index = 0; index < layout->arenas->count; index++) {
        uintptr_t arena = walk_head(view, layout->arenas, index);
        if (arena) {
            graph_hide(graph, arena, layout->arena.size);
            walk_chunks(view, arena, graph_add_chunk, &reading);
        }
    }
    walk_huge_blocks(view, graph_add_huge, &reading);
    walk_leaves(view, graph_hide_leaf, graph);
    graph_hide(graph, (uintptr_t)layout->slots.first_head, (size_t)(layout->slots.count - 1) * layout->slots.size);
    if (graph->count)
        qsort(graph->nodes, graph->count, sizeof *graph->nodes, graph_compare);
    bool is_whole = reading.is_whole && graph_read_records(graph);
    list_sort(&graph->hidden);
    return is_whole;
}

void graph_mark_word(struct graph *graph, uintptr_t word)
{
    struct node *node = graph_node_at(graph, word);
    if (node && !node->is_marked) {
        node->is_marked = true;
        list_add(&graph->pending, node->start, node->start + node->size);
    }
}

static void graph_scan_words(struct graph *graph, uintptr_t start, uintptr_t end)
{
    struct source *source = &graph->target->source;
    for (uintptr_t at = round_up(start, sizeof at); at + sizeof at <= end; at += sizeof at) {
        source->failed = false;
        graph_mark_word(graph, source_word(source, at));
        if (source->failed)
            at = round_up(at + 1, SOURCE_PIECE) - sizeof at;
    }
}

/* A page that does not exist holds no pointer, and reservations can be vast. */
static void graph_scan(struct graph *graph, uintptr_t start, uintptr_t end)
{
    struct source *source = &graph->target->source;
    if (end - start < GRAPH_ASK_FROM)
        return graph_scan_words(graph, start, end);
    for (uintptr_t page = round_down(start, os_page_size); page < end && !source_is_spent(source);) {
        uint64_t entries[GRAPH_BATCH];
        size_t count = min_size((end - page - 1) / os_page_size + 1, GRAPH_BATCH), size = count * sizeof *entries;
        bool is_known = file_read_at(source->pagemap, entries, size, page / os_page_size * sizeof *entries) == size;
        source->work += count;
        for (size_t index = 0; index < count; index++, page += os_page_size)
            if (!is_known || entries[index] & PAGE_EXISTS)
                graph_scan_words(graph, max_size(start, page), min_size(end, page + os_page_size));
    }
}

void graph_mark_range(struct graph *graph, uintptr_t start, uintptr_t end)
{
    if (start < end)
        graph_scan(graph, start, end);
    while (graph->pending.count) {
        struct pair next = graph->pending.pairs[--graph->pending.count];
        graph_scan(graph, next.key, next.value);
    }
    if (graph->pending.failed || graph->hidden.failed)
        command_fail("out of memory");
}

void graph_free(struct graph *graph)
{
    free(graph->nodes);
    list_free(&graph->hidden);
    list_free(&graph->pending);
    *graph = (struct graph){.target = graph->target};
}
