#include "command/live/search.h"

#include "base/parse.h"
#include "command/command.h"
#include "command/live/halt.h"

#include <string.h>
#include <unistd.h>

/* Times to stop the process, in the hope that no thread is in the middle of changing the heap. */
#define SEARCH_TRIES 40
#define SEARCH_NAP_US 20000
/* A search reads all the memory: 256 GiB of it, at most. */
#define SEARCH_WORK_MAX ((size_t)1 << 36)

/* Reading a device may have effects, and a shared file may be of any size. */
static bool search_is_root(const struct area *area)
{
    const char *name = area->name;
    bool is_anonymous = !*name || name_after(name, "[anon");
    bool is_memory = name_after(name, "/dev/zero") || name_after(name, "/dev/shm/") || name_after(name, "/memfd:") ||
                     name_after(name, "/SYSV") || (!area->shared && !name_after(name, "/dev/"));
    return area->readable && (is_anonymous || (area->writable && is_memory));
}

/* Below a thread's stack pointer its stack is dead. That is sure for the first stack, and for one that libc has made:
 * that has a guard below it, and the thread's TLS above. */
static uintptr_t search_live_start(const struct halt *halt, const struct area *area, bool has_guard)
{
    uintptr_t lowest = area->end;
    bool is_stack = strcmp(area->name, "[stack]") == 0;
    for (const struct halted_thread *thread = halt->threads; thread < halt->threads + halt->count; thread++) {
        if (thread->sp > area->start && thread->sp < lowest) {
            lowest = thread->sp;
            is_stack |= has_guard && thread->tls > thread->sp && thread->tls < area->end;
        }
    }
    return is_stack && lowest < area->end ? lowest : area->start;
}

static void search_mark_outside_heap(struct graph *graph, uintptr_t start, uintptr_t end)
{
    const struct list *hidden = &graph->hidden;
    for (size_t at = excess_of(list_rank(hidden, start), 1); at < hidden->count && hidden->pairs[at].key < end; at++) {
        graph_mark_range(graph, start, hidden->pairs[at].key);
        start = max_size(start, hidden->pairs[at].value);
    }
    graph_mark_range(graph, start, end);
}

static void search_mark(struct graph *graph, const struct halt *halt)
{
    for (size_t index = 0; index < halt->word_count; index++)
        graph_mark_word(graph, halt->words[index]);
    /* A block without a record may be in the middle of realloc, with no pointer to it yet. */
    for (size_t index = 0; index < graph->count; index++)
        if (!graph->nodes[index].site)
            graph_mark_word(graph, graph->nodes[index].start);
    struct areas areas = areas_read(graph->target->folder);
    for (const struct area *area = areas.all; area < areas.all + areas.count; area++) {
        bool has_guard = area > areas.all && area[-1].end == area->start && !area[-1].readable;
        if (search_is_root(area))
            search_mark_outside_heap(graph, search_live_start(halt, area, has_guard), area->end);
    }
    areas_free(&areas);
}

struct graph search_run(struct target *target)
{
    struct graph graph = {.target = target};
    struct halt halt = {0};
    for (int tries = 0; tries < SEARCH_TRIES; tries++) {
        halt_begin(&halt, target);
        target_refresh(target);
        target->source.work_max = SEARCH_WORK_MAX;
        bool is_whole = graph_read(&graph);
        if (is_whole)
            search_mark(&graph, &halt);
        halt_end(&halt);
        target_require(target);
        if (source_is_spent(&target->source))
            break;
        if (is_whole)
            return graph;
        graph_free(&graph);
        usleep(SEARCH_NAP_US);
    }
    command_fail("cannot search %s: its heap is damaged, or it is stopped in the middle of malloc", target->title);
}
