#include "inspect/profile/mappings.h"

#include "inspect/common/binary.h"

#include <stdlib.h>
#include <string.h>

/* Of a line: enough for "START-END r-xp OFFSET MAJOR:MINOR INODE". */
#define MAPPINGS_HEAD_MAX 96

struct mappings {
    char head[MAPPINGS_HEAD_MAX];
    size_t length;
    uint64_t header_at, header_inode; /* of the last mapping of a file's first page */
};

/* The ID is read from memory, since the file may have been replaced, and through /proc, since it may be unmapped at any
 * moment. */
static void mappings_end_line(struct mappings *mappings, struct text *text, int memory)
{
    char *at;
    mappings->head[mappings->length] = 0;
    mappings->length = 0;
    uint64_t start = strtoull(mappings->head, &at, 16);
    const char *rights = strchr(at, ' ');
    if (!rights || strlen(rights) < strlen(" r-xp "))
        return;
    uint64_t offset = strtoull(rights + strlen(" r-xp "), &at, 16);
    const char *after_device = *at ? strchr(at + 1, ' ') : NULL;
    uint64_t inode = after_device ? strtoull(after_device, NULL, 10) : 0;
    /* lld maps a small file's first page once for each segment, and every copy has the header. */
    if (inode && !offset) {
        mappings->header_at = start;
        mappings->header_inode = inode;
    }
    struct binary binary;
    char id[BINARY_ID_MAX];
    if (inode && inode == mappings->header_inode && rights[3] == 'x' &&
        binary_begin(&binary, memory, mappings->header_at) && binary_build_id(&binary, id)) {
        text_add(text, "# build-id ", strlen("# build-id "));
        text_add(text, id, strlen(id));
        text_add(text, "\n", 1);
    }
}

void mappings_add(struct text *text, int maps, int memory, char *buffer, size_t size)
{
    struct mappings mappings = {0};
    text_format(text, "\nMAPPED_LIBRARIES:\n");
    for (size_t offset = 0, count; (count = file_read_at(maps, buffer, size, offset)); offset += count) {
        for (const char *at = buffer, *end = buffer + count; at < end;) {
            const char *newline = memchr(at, '\n', (size_t)(end - at));
            size_t length = (size_t)((newline ? newline + 1 : end) - at);
            size_t kept = min_size(length, sizeof mappings.head - 1 - mappings.length);
            memcpy(mappings.head + mappings.length, at, kept);
            mappings.length += kept;
            text_add(text, at, length);
            at += length;
            if (newline)
                mappings_end_line(&mappings, text, memory);
        }
    }
}
