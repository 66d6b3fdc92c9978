#include "command/report/frames.h"

#include "command/command.h"
#include "command/report/addr2line.h"
#include "command/report/blame.h"
#include "command/report/memory.h"
#include "command/report/original.h"
#include "command/report/words.h"
#include "inspect/common/text.h"

#include <inttypes.h>
#include <string.h>
#include <unistd.h>

/* Bytes of a mangled name that are read. */
#define FRAMES_SYMBOL_MAX 1024
/* A longer name is printed without its parameters and template arguments. */
#define FRAMES_LABEL_MAX 80
/* _start calls libc within these bytes of the entry point. */
#define FRAMES_ENTRY_SIZE 64

static struct frame_name *frames_new(const char *path, uint64_t offset, const char *function, const char *source)
{
    struct frame_name *frame = memory_new(1, sizeof *frame);
    const char *file = path ? words_clean(path) : NULL;
    const char *spot = file ? command_format("%s+0x%" PRIx64, file, offset) : command_format("0x%" PRIx64, offset);
    const char *brief = function && strlen(function) > FRAMES_LABEL_MAX ? words_fold(function) : function;
    frame->function = function ? function : file ? strrchr(spot, '/') + 1 : spot;
    frame->place = source ? source : file ? spot : "";
    frame->label = source  ? command_format("%s at %s", brief ? brief : frame->function, source)
                   : brief ? command_format("%s (%s)", brief, spot)
                   : file  ? spot
                           : command_format("%s (unloaded or generated code)", spot);
    frame->passes_on = blame_passes_on(path, function, source);
    frame->starts = blame_is_libc(path);
    return frame;
}

static const char *frames_read_symbol(const struct binary *binary, uint64_t offset)
{
    char name[FRAMES_SYMBOL_MAX + 1] = {0};
    return offset && file_read_at(binary->fd, name, FRAMES_SYMBOL_MAX, offset) && *name ? words_clean(name) : NULL;
}

/* Without debugging information, addr2line names the nearest symbol before the address. In a stripped file that is
 * often another function's, so it counts only if the address lies within a symbol. */
static struct frame_name *frames_name(const char *path, const struct binary *binary, struct pair found,
                                      const struct addr2line_answer *answer)
{
    const char *symbol = frames_read_symbol(binary, found.value);
    if (!answer || !(symbol || answer->source || answer->caller))
        return frames_new(path, found.key, symbol, NULL);
    struct frame_name *first = NULL, **slot = &first;
    for (; answer; answer = answer->caller, slot = &(*slot)->caller)
        *slot =
            frames_new(path, found.key, answer->function || answer->caller ? answer->function : symbol, answer->source);
    return first;
}

/* `own` is the part of the addresses that lies in the mapping. Those that are no code of the file stay unnamed. */
static void frames_name_from_file(const struct heapfile_mapping *mapping, struct list own, const char *path,
                                  const struct binary *binary, struct notes *notes)
{
    /* A mapping holds one segment, so one distance serves all its addresses. */
    uint64_t first;
    if (!binary_code_address(binary, own.pairs->key - mapping->start + mapping->offset, &first)) {
        notes_add(notes, command_format("%s has changed since it was profiled, so it gets offsets, not names", path));
        return;
    }
    struct list found = {.pairs = memory_new(own.count, sizeof *own.pairs), .count = own.count};
    for (size_t index = 0; index < own.count; index++)
        found.pairs[index].key = own.pairs[index].key - own.pairs->key + first;
    binary_find_functions(binary, &found, 0);
    /* libc's debugging information takes long to read, and the name of its entry point says enough. */
    struct addr2line_answer **answers = blame_is_libc(mapping->path) ? NULL : addr2line_ask(path, &found, notes);
    for (size_t index = 0; index < own.count; index++) {
        struct frame_name *frame =
            frames_name(mapping->path, binary, found.pairs[index], answers ? answers[index] : NULL);
        frame->starts |= found.pairs[index].key - binary->header.e_entry < FRAMES_ENTRY_SIZE &&
                         (!found.pairs[index].value || strcmp(frame->function, "_start") == 0);
        own.pairs[index].value = (uintptr_t)frame;
    }
}

static void frames_name_mapping(const struct heapfile *profile, const struct heapfile_mapping *mapping, struct list own,
                                const char *root, struct notes *notes)
{
    struct binary binary;
    const char *path = original_open(profile, mapping, root, &binary, notes);
    if (path) {
        frames_name_from_file(mapping, own, path, &binary, notes);
        close(binary.fd);
    }
    for (struct pair *pair = own.pairs; pair < own.pairs + own.count; pair++)
        if (!pair->value)
            pair->value =
                (uintptr_t)frames_new(mapping->path, pair->key - mapping->start + mapping->offset, NULL, NULL);
}

static struct list frames_gather(const struct heapfile *profile)
{
    size_t total = 0;
    for (size_t index = 0; index < profile->stack_count; index++)
        total += profile->stacks[index].depth;
    struct list all = {.pairs = memory_new(total, sizeof *all.pairs)};
    for (size_t index = 0; index < profile->stack_count; index++)
        for (size_t depth = 0; depth < profile->stacks[index].depth; depth++)
            all.pairs[all.count++].key = profile->stacks[index].addresses[depth];
    list_sort_distinct(&all);
    return all;
}

struct frames frames_resolve(const struct heapfile *profile, const char *root, struct notes *notes)
{
    struct list all = frames_gather(profile);
    struct pair *at = all.pairs, *end = at + all.count;
    for (size_t index = 0; index < profile->mapping_count; index++) {
        const struct heapfile_mapping *mapping = &profile->mappings[index];
        while (at < end && at->key < mapping->start)
            at++;
        struct list own = {.pairs = at};
        for (; at < end && at->key < mapping->end; at++)
            own.count++;
        if (own.count)
            frames_name_mapping(profile, mapping, own, root, notes);
    }
    for (at = all.pairs; at < end; at++)
        if (!at->value)
            at->value = (uintptr_t)frames_new(NULL, at->key, NULL, NULL);
    return (struct frames){all};
}

const struct frame_name *frames_at(const struct frames *frames, uint64_t address)
{
    return (const struct frame_name *)frames->addresses.pairs[list_rank(&frames->addresses, address) - 1].value;
}
