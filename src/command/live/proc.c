#include "command/live/proc.h"

#include "command/command.h"
#include "command/report/memory.h"
#include "inspect/common/text.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>

#define PROC_PIECE (64 * KIB)

char *proc_read(int folder, const char *name)
{
    int fd = openat(folder, name, O_RDONLY | O_CLOEXEC);
    char *text = NULL;
    size_t length = 0, room = 0, count;
    do {
        if (room < length + PROC_PIECE && !(text = realloc(text, (room = 2 * room + PROC_PIECE) + 1)))
            command_fail("out of memory");
        length += count = file_read_at(fd, text + length, PROC_PIECE, length);
    } while (count);
    text[length] = 0;
    file_close(fd);
    return text;
}

static char *areas_next_field(char *at)
{
    at += strcspn(at, " ");
    return at + strspn(at, " ");
}

/* Of the last file that was mapped. lld maps a small file's first page once for each segment; the first counts. */
struct areas_file {
    uint64_t inode, offset;
    uintptr_t header;
};

/* "start-end rwxp offset device inode name" */
static struct area areas_parse(char *line, struct areas_file *last)
{
    char *rights = areas_next_field(line), *offset_at = areas_next_field(rights);
    char *inode_at = areas_next_field(areas_next_field(offset_at)), *dash;
    if (offset_at - rights < (ptrdiff_t)strlen("rwxp"))
        return (struct area){.name = ""};
    struct area area = {.start = strtoull(line, &dash, 16),
                        .readable = rights[0] == 'r',
                        .writable = rights[1] == 'w',
                        .executable = rights[2] == 'x',
                        .shared = rights[3] == 's',
                        .name = areas_next_field(inode_at)};
    area.end = strtoull(dash + 1, NULL, 16);
    uint64_t offset = strtoull(offset_at, NULL, 16), inode = strtoull(inode_at, NULL, 10);
    if (!inode)
        return area;
    if (inode != last->inode || (!offset && last->offset))
        last->header = offset ? 0 : area.start;
    *last = (struct areas_file){inode, offset, area.header = last->header};
    return area;
}

struct areas areas_read(int folder)
{
    struct areas areas = {.text = proc_read(folder, "maps")};
    struct areas_file last = {0};
    for (char *line = areas.text, *end; (end = strchr(line, '\n')); line = end + 1) {
        *end = 0;
        struct area area = areas_parse(line, &last);
        /* The kernel may repeat a line when the mappings change under it. */
        if (areas.count)
            area.start = max_size(area.start, areas.all[areas.count - 1].end);
        if (area.start < area.end) {
            areas.all = memory_extend(areas.all, areas.count, sizeof area);
            areas.all[areas.count++] = area;
        }
    }
    return areas;
}

static int areas_compare(const void *key, const void *item)
{
    const struct area *area = item;
    return *(const uintptr_t *)key < area->start ? -1 : *(const uintptr_t *)key >= area->end;
}

const struct area *areas_at(const struct areas *areas, uintptr_t address)
{
    return areas->count ? bsearch(&address, areas->all, areas->count, sizeof *areas->all, areas_compare) : NULL;
}

void areas_free(struct areas *areas)
{
    free(areas->all);
    free(areas->text);
    *areas = (struct areas){0};
}
