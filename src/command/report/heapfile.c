#include "command/report/heapfile.h"

#include "command/command.h"
#include "command/report/memory.h"
#include "command/report/words.h"
#include "inspect/profile/sample.h"

#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#define HEAPFILE_MAGIC "heap profile:"
#define HEAPFILE_DELETED " (deleted)"
/* Well above what we write: 64 frames, or a path with its escapes. */
#define HEAPFILE_LINE_MAX (32 * KIB)
#define HEAPFILE_DEPTH_MAX 256

struct reader {
    const char *path;
    FILE *stream;
    size_t number;
    char *at; /* what is left of the line */
    char line[HEAPFILE_LINE_MAX];
};

static _Noreturn void heapfile_refuse(const struct reader *reader, const char *problem)
{
    if (reader->number == 1)
        command_fail("%s is not a heap profile in the heap_v2 format", words_clean(reader->path));
    command_fail("%s is damaged: line %zu %s", words_clean(reader->path), reader->number, problem);
}

static bool heapfile_next_line(struct reader *reader)
{
    reader->number++;
    if (!(reader->at = fgets(reader->line, sizeof reader->line, reader->stream))) {
        if (ferror(reader->stream))
            command_fail("cannot read %s: %s", words_clean(reader->path), strerror(errno));
        return false;
    }
    if (!strchr(reader->line, '\n'))
        heapfile_refuse(reader, feof(reader->stream) ? "is cut short" : "is too long, or is not text");
    reader->line[strcspn(reader->line, "\r\n")] = 0;
    return true;
}

/* These two skip blanks first, and move on only over what they accept. */
static bool heapfile_take(struct reader *reader, const char *word)
{
    reader->at += strspn(reader->at, " \t");
    bool found = strncmp(reader->at, word, strlen(word)) == 0;
    reader->at += found ? strlen(word) : 0;
    return found;
}

static bool heapfile_take_number(struct reader *reader, int base, uint64_t *number)
{
    char *start = reader->at + strspn(reader->at, " \t");
    if (!(base == 16 ? isxdigit((unsigned char)*start) : isdigit((unsigned char)*start)))
        return false;
    errno = 0;
    *number = strtoull(start, &reader->at, base);
    return !errno;
}

/* "BLOCKS: BYTES", and then `end`. */
static bool heapfile_take_counts(struct reader *reader, uint64_t counts[2], const char *end)
{
    return heapfile_take_number(reader, 10, &counts[0]) && heapfile_take(reader, ":") &&
           heapfile_take_number(reader, 10, &counts[1]) && heapfile_take(reader, end);
}

static bool heapfile_take_all_counts(struct reader *reader, uint64_t held[2], uint64_t ever[2])
{
    return heapfile_take_counts(reader, held, "[") && heapfile_take_counts(reader, ever, "]") &&
           heapfile_take(reader, "@");
}

/* As pprof does: divides by the chance that a block of the line's mean size is sampled. */
static struct amount heapfile_unsample(const uint64_t counts[2], size_t rate)
{
    uint64_t blocks = counts[0], bytes = counts[1];
    if (rate == 1 || !blocks || bytes < blocks)
        return (struct amount){(double)bytes, (double)blocks};
    double estimate = (double)blocks * (double)sample_weight(bytes / blocks, rate) + (double)(bytes % blocks);
    return (struct amount){estimate, (double)blocks * estimate / (double)bytes};
}

static void heapfile_read_header(struct reader *reader, struct heapfile *file)
{
    uint64_t held[2], ever[2], rate;
    if (!heapfile_next_line(reader) || !heapfile_take(reader, HEAPFILE_MAGIC) ||
        !heapfile_take_all_counts(reader, held, ever) || !heapfile_take(reader, "heap_v2/") ||
        !heapfile_take_number(reader, 10, &rate) || !rate || rate > KIB * MIB)
        heapfile_refuse(reader, "");
    file->rate = rate;
}

static void heapfile_read_stack(struct reader *reader, struct heapfile *file)
{
    uint64_t held[2], ever[2], addresses[HEAPFILE_DEPTH_MAX], address;
    if (!heapfile_take_all_counts(reader, held, ever))
        heapfile_refuse(reader, "does not begin with a stack's counts");
    size_t depth = 0;
    do {
        if (depth == HEAPFILE_DEPTH_MAX || !heapfile_take_number(reader, 16, &address))
            heapfile_refuse(reader, "does not end with a stack");
        /* All but the first are return addresses, which lie just past their calls. */
        addresses[depth] = address - (depth > 0);
        depth++;
    } while (reader->at[strspn(reader->at, " \t")]);
    file->samples += held[0];
    file->stacks = memory_extend(file->stacks, file->stack_count, sizeof *file->stacks);
    file->stacks[file->stack_count++] =
        (struct heapfile_stack){heapfile_unsample(held, file->rate), heapfile_unsample(ever, file->rate), depth,
                                memcpy(memory_new(depth, sizeof address), addresses, depth * sizeof address)};
}

static void heapfile_read_mapping(struct reader *reader, struct heapfile *file)
{
    struct heapfile_mapping mapping = {0};
    uint64_t device;
    if (!heapfile_take_number(reader, 16, &mapping.start) || !heapfile_take(reader, "-") ||
        !heapfile_take_number(reader, 16, &mapping.end) || strlen(reader->at) < strlen(" r-xp"))
        heapfile_refuse(reader, "is not a mapping");
    bool is_code = reader->at[3] == 'x';
    reader->at += strlen(" r-xp");
    if (!heapfile_take_number(reader, 16, &mapping.offset) || !heapfile_take_number(reader, 16, &device) ||
        !heapfile_take(reader, ":") || !heapfile_take_number(reader, 16, &device) ||
        !heapfile_take_number(reader, 10, &mapping.inode))
        heapfile_refuse(reader, "is not a mapping");
    if (!is_code || !heapfile_take(reader, "/"))
        return;
    size_t length = strlen(reader->at), without = excess_of(length, strlen(HEAPFILE_DELETED));
    mapping.was_deleted = strcmp(reader->at + without, HEAPFILE_DELETED) == 0;
    mapping.path = command_format("/%.*s", (int)(mapping.was_deleted ? without : length), reader->at);
    file->mappings = memory_extend(file->mappings, file->mapping_count, sizeof mapping);
    file->mappings[file->mapping_count++] = mapping;
}

/* A build ID belongs to the mapping on the line before. Other comments are for later versions. */
static void heapfile_read_comment(struct reader *reader, struct heapfile *file)
{
    if (!heapfile_take(reader, "build-id ") || !file->mapping_count)
        return;
    size_t length = strspn(reader->at, "0123456789abcdef");
    if (!length || length >= BINARY_ID_MAX || reader->at[length])
        heapfile_refuse(reader, "is not a build ID");
    memcpy(file->mappings[file->mapping_count - 1].build_id, reader->at, length + 1);
}

static int heapfile_compare_mappings(const void *a, const void *b)
{
    const struct heapfile_mapping *left = a, *right = b;
    return (left->start > right->start) - (left->start < right->start);
}

struct heapfile heapfile_read(const char *path)
{
    struct reader reader = {.path = path, .stream = fopen(path, "re")};
    struct stat status;
    if (!reader.stream || fstat(fileno(reader.stream), &status))
        command_fail("cannot read %s: %s", words_clean(path), strerror(errno));
    struct heapfile file = {.path = path, .written = status.st_mtim};
    heapfile_read_header(&reader, &file);
    bool in_maps = false;
    while (heapfile_next_line(&reader)) {
        if (heapfile_take(&reader, "MAPPED_LIBRARIES:"))
            in_maps = true;
        else if (heapfile_take(&reader, "#"))
            heapfile_read_comment(&reader, &file);
        else if (*reader.at)
            (in_maps ? heapfile_read_mapping : heapfile_read_stack)(&reader, &file);
    }
    if (!in_maps)
        heapfile_refuse(&reader, "is missing: the file is cut short");
    fclose(reader.stream);
    if (file.mappings)
        qsort(file.mappings, file.mapping_count, sizeof *file.mappings, heapfile_compare_mappings);
    return file;
}

bool heapfile_is_at(const char *path)
{
    struct stat status;
    char start[sizeof HEAPFILE_MAGIC];
    FILE *stream = stat(path, &status) == 0 && S_ISREG(status.st_mode) ? fopen(path, "re") : NULL;
    bool found = stream && fgets(start, sizeof start, stream) && strcmp(start, HEAPFILE_MAGIC) == 0;
    if (stream)
        fclose(stream);
    return found;
}
