#include "command/live/lost.h"

#include "command/command.h"
#include "command/live/holdings.h"
#include "command/live/search.h"
#include "command/report/frames.h"
#include "command/report/memory.h"
#include "command/report/words.h"
#include "inspect/leaks/patterns.h"
#include "inspect/leaks/wording.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

struct loss {
    struct tally direct, indirect;
    bool is_suppressed;
};

struct lost {
    struct graph graph;
    struct list sites; /* the addresses of those with unmarked blocks, sorted; the next two are in the same order */
    struct holdings stacks;
    struct loss *losses;
    struct frames frames;
    struct notes notes;
    struct patterns patterns;
    bool has_patterns;
    struct tally reachable, suppressed;
};

/* The file that the process was started with, as it is now. */
static const char *lost_own_suppressions(struct target *target)
{
    uintptr_t address = target_word(target, target->anchor.suppressions);
    char path[PATH_MAX] = {0};
    if (!address || !file_read_at(target->source.memory, path, sizeof path - 1, address))
        return NULL;
    struct stat status;
    const char *whole = command_format("%s%s", target->root, path);
    if (*path == '/' && stat(whole, &status) == 0 && S_ISREG(status.st_mode))
        return whole;
    fprintf(stderr, "mymalloc: suppressing nothing: cannot find %s; give it with --suppressions\n", words_clean(path));
    return NULL;
}

static void lost_read_patterns(struct lost *lost, struct target *target, const char *given)
{
    const char *path = given ? given : lost_own_suppressions(target);
    int error = path ? patterns_read(&lost->patterns, path) : 0;
    if (error)
        command_fail("cannot read %s: %s", words_clean(path), strerror(error));
    if (given && lost->patterns.bad_line)
        command_fail("line %zu of %s is neither leak:PATTERN nor a comment", lost->patterns.bad_line, given);
    lost->has_patterns = path;
}

/* --report's code names the frames, from a profile of these sites that lies in memory. */
static void lost_name_sites(struct lost *lost, struct target *target)
{
    lost->stacks.rate = 1;
    for (size_t index = 0; index < lost->sites.count; index++) {
        struct holding *stack = holdings_add(&lost->stacks);
        holdings_read_site(target, lost->sites.pairs[index].key, stack);
        stack->held = stack->ever = (struct tally){1, 1};
        stack->depth = max_size(stack->depth, 1);
    }
    int fd = memfd_create("mymalloc", MFD_CLOEXEC), error = fd < 0 ? errno : holdings_write(&lost->stacks, target, fd);
    if (error)
        command_fail("cannot name the frames: %s", strerror(error));
    struct heapfile profile = heapfile_read(command_format("/proc/self/fd/%d", fd));
    lost->frames = frames_resolve(&profile, target->root, &lost->notes);
}

static struct loss *lost_loss_of(const struct lost *lost, const struct node *node)
{
    return &lost->losses[list_rank(&lost->sites, node->site) - 1];
}

static const struct frame_name *lost_frame(const struct lost *lost, const struct holding *stack, size_t depth)
{
    return frames_at(&lost->frames, stack->frames[depth] - 1);
}

static bool lost_matches(const char *pattern, const char *text, char end)
{
    const char *stop = end ? strrchr(text, end) : NULL;
    return *text && patterns_match(pattern, text, stop ? (size_t)(stop - text) : strlen(text));
}

/* A pattern's value says that it has matched. */
static bool lost_is_suppressed(struct lost *lost, const struct holding *stack, const struct areas *areas)
{
    for (size_t depth = 0; depth < stack->depth; depth++) {
        const struct area *area = areas_at(areas, stack->frames[depth] - 1);
        for (const struct frame_name *name = lost_frame(lost, stack, depth); name; name = name->caller) {
            for (size_t index = 0; index < lost->patterns.all.count; index++) {
                struct pair *pair = &lost->patterns.all.pairs[index];
                const char *pattern = (const char *)pair->key;
                if (lost_matches(pattern, name->function, 0) || lost_matches(pattern, name->place, ':') ||
                    (area && lost_matches(pattern, area->name, 0)))
                    return (pair->value = true);
            }
        }
    }
    return false;
}

/* As at exit: a suppressed block takes with it all that it leads to. What another lost block leads to is lost
 * indirectly, and of a cycle the first block that we meet counts as direct. */
static void lost_sort_out(struct lost *lost, struct list *unmarked)
{
    struct graph *graph = &lost->graph;
    struct pair *end = unmarked->pairs + unmarked->count;
    for (struct pair *pair = unmarked->pairs; pair < end; pair++)
        if (lost_loss_of(lost, &graph->nodes[pair->key])->is_suppressed)
            graph_mark_word(graph, graph->nodes[pair->key].start);
    graph_mark_range(graph, 0, 0);
    for (struct pair *pair = unmarked->pairs; pair < end; pair++)
        pair->value = graph->nodes[pair->key].is_marked;
    for (struct pair *pair = unmarked->pairs; pair < end; pair++) {
        struct node *node = &graph->nodes[pair->key];
        if (!node->is_marked) {
            graph_mark_range(graph, node->start, node->start + node->requested);
            node->is_marked = false;
        }
    }
    for (struct pair *pair = unmarked->pairs; pair < end; pair++) {
        const struct node *node = &graph->nodes[pair->key];
        struct loss *loss = lost_loss_of(lost, node);
        tally_add(pair->value       ? &lost->suppressed
                  : node->is_marked ? &loss->indirect
                                    : &loss->direct,
                  (struct tally){1, node->requested});
    }
}

static void lost_find(struct lost *lost, struct target *target)
{
    struct list unmarked = {0};
    lost->graph = search_run(target);
    for (size_t index = 0; index < lost->graph.count; index++) {
        const struct node *node = &lost->graph.nodes[index];
        if (node->site && node->is_marked) {
            tally_add(&lost->reachable, (struct tally){1, node->requested});
        } else if (node->site) {
            list_add(&unmarked, index, 0);
            list_add(&lost->sites, node->site, 0);
        }
    }
    if (unmarked.failed || lost->sites.failed)
        command_fail("out of memory");
    if (!unmarked.count)
        return;
    list_sort_distinct(&lost->sites);
    lost->losses = memory_new(lost->sites.count, sizeof *lost->losses);
    lost_name_sites(lost, target);
    struct areas areas = areas_read(target->folder);
    for (size_t index = 0; index < lost->sites.count; index++)
        lost->losses[index].is_suppressed = lost_is_suppressed(lost, &lost->stacks.all[index], &areas);
    areas_free(&areas);
    lost_sort_out(lost, &unmarked);
    list_free(&unmarked);
}

/* Without libc's frames that start a program or a thread. */
static void lost_add_stack(const struct lost *lost, struct text *text, const struct holding *stack)
{
    size_t count = stack->depth;
    while (count && lost_frame(lost, stack, count - 1)->starts)
        count--;
    for (size_t depth = 0; depth < (count ? count : stack->depth); depth++) {
        for (const struct frame_name *name = lost_frame(lost, stack, depth); name; name = name->caller) {
            text_format(text, "    ");
            text_add(text, name->label, strlen(name->label));
            text_format(text, "\n");
        }
    }
}

static struct tally lost_total(const struct loss *loss)
{
    struct tally total = loss->direct;
    tally_add(&total, loss->indirect);
    return total;
}

static struct tally lost_add_sites(const struct lost *lost, struct text *text, const struct target *target)
{
    struct list order = {0};
    struct tally total = {0};
    for (size_t index = 0; index < lost->sites.count; index++) {
        if (lost_total(&lost->losses[index]).blocks)
            list_add(&order, lost_total(&lost->losses[index]).bytes, index);
        tally_add(&total, lost_total(&lost->losses[index]));
    }
    list_sort(&order);
    if (order.count)
        wording_add_heading(text, target->program, target->pid);
    for (size_t rank = order.count; rank-- > 0;) {
        const struct loss *loss = &lost->losses[order.pairs[rank].value];
        wording_add_group(text, lost_total(loss), loss->indirect.blocks);
        lost_add_stack(lost, text, &lost->stacks.all[order.pairs[rank].value]);
    }
    if (order.count)
        text_format(text, "\n");
    list_free(&order);
    return total;
}

bool lost_report(struct target *target, const struct live_request *request)
{
    static struct lost lost;
    if (!source_field(&target->source, (uintptr_t)target->anchor.has_leaks, (struct field){0, sizeof(bool)}))
        command_fail("%s was not started with --leaks; restart it so, or see what grows with --profile", target->title);
    lost_read_patterns(&lost, target, request->suppressions);
    lost_find(&lost, target);
    target_require(target);
    struct text text;
    text_begin(&text, handle_of(STDOUT_FILENO));
    struct tally total = lost_add_sites(&lost, &text, target);
    for (size_t index = 0; index < lost.patterns.all.count; index++)
        if (lost.patterns.all.pairs[index].value)
            wording_add_pattern(&text, words_clean((const char *)lost.patterns.all.pairs[index].key));
    text_add_title(&text, "leak summary", target->program, target->pid);
    wording_add_totals(&text, total, lost.reachable, lost.has_patterns ? &lost.suppressed : NULL);
    int error = text_end(&text);
    if (error)
        command_fail("cannot write: %s", strerror(error));
    for (size_t index = 0; index < lost.notes.count; index++)
        fprintf(stderr, "mymalloc: %s\n", lost.notes.lines[index]);
    return !total.blocks;
}
