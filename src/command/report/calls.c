#include "command/report/calls.h"

#include "command/report/memory.h"

#include <stdlib.h>
#include <string.h>

/* Frames of a stack, inlined ones included. It also bounds every recursion over the trees. */
#define CALLS_DEPTH_MAX 1024

static int calls_compare_keys(const void *a, const void *b)
{
    return strcmp(((const struct call *)a)->key, ((const struct call *)b)->key);
}

static void calls_count(struct call *call, const struct heapfile_stack *stack, double times)
{
    amount_add(&call->held, stack->held, times);
    amount_add(&call->ever, stack->ever, times);
}

static struct call *calls_child(struct call *parent, const char *key, const struct frame_name *frame)
{
    struct call *child = memory_intern(&parent->index, &(struct call){.key = key}, sizeof *child, calls_compare_keys);
    if (!child->frame) {
        child->frame = frame;
        parent->children = memory_extend(parent->children, parent->child_count, sizeof(void *));
        parent->children[parent->child_count++] = child;
    }
    return child;
}

/* Gives the depth, innermost first, without the frames that start a program or a thread. */
static size_t calls_expand(const struct heapfile_stack *stack, const struct frames *frames,
                           const struct frame_name **names)
{
    size_t depth = 0;
    for (size_t index = 0; index < stack->depth; index++)
        for (const struct frame_name *name = frames_at(frames, stack->addresses[index]);
             name && depth < CALLS_DEPTH_MAX; name = name->caller)
            names[depth++] = name;
    size_t in_program = depth;
    while (in_program && names[in_program - 1]->starts)
        in_program--;
    return in_program ? in_program : depth;
}

static void calls_add_site(struct call *call, const struct heapfile_stack *stack, const struct frame_name **names,
                           size_t depth, double times)
{
    size_t blamed = 0;
    while (blamed < depth && names[blamed]->passes_on)
        blamed++;
    blamed = blamed < depth ? blamed : depth - 1;
    calls_count(call, stack, times);
    for (size_t index = blamed; index < depth; index++) {
        call = calls_child(call, names[index]->label, names[index]);
        calls_count(call, stack, times);
        if (index == blamed && times * stack->held.bytes > call->through_bytes) {
            call->through = blamed ? names[blamed - 1]->function : NULL;
            call->through_bytes = stack->held.bytes;
        }
    }
}

static void calls_add_flame(struct call *call, const struct heapfile_stack *stack, const struct frame_name **names,
                            size_t depth, double times)
{
    calls_count(call, stack, times);
    while (depth--) {
        call = calls_child(call, names[depth]->function, names[depth]);
        calls_count(call, stack, times);
    }
    amount_add(&call->own_held, stack->held, times);
    amount_add(&call->own_ever, stack->ever, times);
}

void calls_add(struct calls *calls, const struct heapfile *profile, const struct frames *frames, double times)
{
    for (size_t index = 0; index < profile->stack_count; index++) {
        const struct frame_name *names[CALLS_DEPTH_MAX];
        size_t depth = calls_expand(&profile->stacks[index], frames, names);
        if (!depth)
            continue;
        calls_add_site(&calls->sites, &profile->stacks[index], names, depth, times);
        calls_add_flame(&calls->flame, &profile->stacks[index], names, depth, times);
    }
}

static int calls_compare_held(const void *a, const void *b)
{
    const struct call *left = *(struct call *const *)a, *right = *(struct call *const *)b;
    int order = (left->held.bytes < right->held.bytes) - (left->held.bytes > right->held.bytes);
    return order ? order : calls_compare_keys(left, right);
}

static void calls_sort_below(struct call *call)
{
    if (call->children)
        qsort(call->children, call->child_count, sizeof(void *), calls_compare_held);
    for (size_t index = 0; call->children && index < call->child_count; index++)
        calls_sort_below(call->children[index]);
}

void calls_sort(struct calls *calls)
{
    calls_sort_below(&calls->sites);
    calls_sort_below(&calls->flame);
}
