#include "command/live/stacks.h"

#include "inspect/common/binary.h"

#include <dlfcn.h>
#include <stdio.h>
#include <string.h>

#define STACKS_RULE_SHIFT 13
/* The library's own frames, which come before the caller's, are fewer than this. */
#define STACKS_OWN_FRAMES 12
/* Words of tables to read for one stack, at most. */
#define STACKS_WORK_MAX ((size_t)1 << 22)

static struct {
    struct target *target;
    const struct tap_copy *copy;
    struct areas areas;
    bool has_libunwind, has_reread;
    struct {
        uintptr_t ip;
        struct rule rule;
    } rules[1 << STACKS_RULE_SHIFT];
} stacks;

static void stacks_read_areas(void)
{
    areas_free(&stacks.areas);
    stacks.areas = areas_read(stacks.target->folder);
}

/* It may have been loaded since the mappings were read. */
static const struct area *stacks_code_at(uintptr_t ip)
{
    const struct area *area = areas_at(&stacks.areas, ip);
    if ((!area || !area->executable) && !stacks.has_reread) {
        stacks.has_reread = true;
        stacks_read_areas();
        area = areas_at(&stacks.areas, ip);
    }
    return area && area->executable ? area : NULL;
}

static bool stacks_find(uintptr_t ip, struct cfi_object *object)
{
    const struct area *area = stacks_code_at(ip);
    struct binary binary;
    if (!area || !area->header || !binary_begin(&binary, stacks.target->source.memory, area->header))
        return false;
    Elf64_Phdr segment;
    for (size_t index = 0; binary_segment(&binary, index, &segment); index++) {
        if (segment.p_type == PT_GNU_EH_FRAME) {
            *object = (struct cfi_object){area->start, area->end, area->header + binary_place(&binary, &segment), {0}};
            return source_read(&stacks.target->source, object->header_at, &object->header, sizeof object->header);
        }
    }
    return false;
}

static bool stacks_read_copy(uintptr_t address, uintptr_t *word)
{
    size_t offset = address - stacks.copy->frame.sp, size = min_size(stacks.copy->size, sizeof stacks.copy->stack);
    if (offset >= size || size - offset < sizeof *word)
        return false;
    memcpy(word, stacks.copy->stack + offset, sizeof *word);
    return true;
}

/* The rest of the real stack has moved on, so beyond the copy only files' contents are read. */
static bool stacks_read(uintptr_t address, uintptr_t *word)
{
    if (stacks_read_copy(address, word))
        return true;
    const struct area *area = areas_at(&stacks.areas, address);
    if (!area || !area->header || area->shared)
        return false;
    struct source *source = &stacks.target->source;
    source->failed = false;
    *word = source_word(source, address);
    return !source->failed;
}

static void *stacks_look_up(void *library, const char *name)
{
    return dlsym(library, name);
}

void stacks_start(struct target *target)
{
    stacks.target = target;
    stacks_read_areas();
    void *library = dlopen(CFI_LIBRARY, RTLD_NOW);
    stacks.has_libunwind = library && cfi_bind(library, stacks_look_up, (struct cfi_program){stacks_find, stacks_read});
    if (!stacks.has_libunwind)
        fputs("mymalloc: stacks will have one frame: cannot use " CFI_LIBRARY "; " CFI_ADVICE "\n", stderr);
}

void stacks_forget(void)
{
    areas_free(&stacks.areas);
    memset(stacks.rules, 0, sizeof stacks.rules);
    stacks.has_reread = false;
}

static struct rule stacks_rule(uintptr_t ip)
{
    size_t slot = ip * GOLDEN_RATIO >> (64 - STACKS_RULE_SHIFT);
    if (stacks.rules[slot].ip != ip) {
        stacks.rules[slot].ip = ip;
        stacks.rules[slot].rule = cfi_rule(ip);
    }
    return stacks.rules[slot].rule;
}

static bool stacks_step(struct frame *frame, bool *has_guessed)
{
    const intptr_t word = sizeof(uintptr_t);
    struct rule rule = *has_guessed && CFI_GUESS_LOSES_SP ? RULE_FRAME_POINTER : stacks_rule(frame->ip);
    if (rule.kind == RULE_COMPLEX)
        return cfi_step(frame);
    *has_guessed |= rule.kind == RULE_GUESS;
    uintptr_t sp = (rule.kind == RULE_FROM_SP ? frame->sp : frame->fp) + (uintptr_t)(rule.sp * word);
    if (rule.kind < RULE_FROM_SP || sp <= frame->sp)
        return false;
    frame->sp = sp;
    return (!rule.fp || stacks_read_copy(sp + (uintptr_t)(rule.fp * word), &frame->fp)) &&
           stacks_read_copy(sp + (uintptr_t)(rule.ip * word), &frame->ip);
}

void stacks_unwind(const struct tap_copy *copy, struct trace *trace)
{
    target_refresh(stacks.target);
    stacks.target->source.work_max = STACKS_WORK_MAX;
    stacks.copy = copy;
    struct frame frame = copy->frame;
    size_t depth = 0, own = 0;
    for (bool has_guessed = false; stacks.has_libunwind && depth < TRACE_DEPTH_MAX && own < STACKS_OWN_FRAMES &&
                                   stacks_step(&frame, &has_guessed);) {
        frame.ip = cfi_strip(frame.ip);
        if (!frame.ip || !stacks_code_at(frame.ip - 1))
            break;
        if (depth || frame.ip == copy->caller)
            trace->frames[depth++] = frame.ip;
        else
            own++;
    }
    trace->frames[0] = copy->caller;
    trace->depth = max_size(depth, 1);
    target_refresh(stacks.target);
}
