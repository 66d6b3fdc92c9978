#include "inspect/common/source.h"

#include "base/os.h"
#include "inspect/common/text.h"

#include <string.h>

/* Pages that one system call asks about. Their entries lie on the stack, which may be small. */
#define SOURCE_BATCH 128

bool source_read(struct source *source, uintptr_t address, void *into, size_t size)
{
    source->work += SOURCE_CALL_WORK;
    if (source->memory < 0) {
        memcpy(into, (const void *)address, size);
    } else if (source_is_spent(source) || file_read_at(source->memory, into, size, address) != size) {
        memset(into, 0, size);
        source->failed = true;
        return false;
    }
    return true;
}

uint64_t source_fresh_word(struct source *source, uintptr_t address)
{
    uint64_t word;
    source_read(source, address, &word, sizeof word);
    return word;
}

/* Our copy of the byte at that address, or NULL. */
static const char *source_fetch(struct source *source, uintptr_t address)
{
    source->work++;
    if (source_is_spent(source))
        return NULL;
    uintptr_t start = round_down(address, SOURCE_PIECE);
    struct source_piece *piece = &source->pieces[start / SOURCE_PIECE % source->piece_count];
    if (piece->start != start || piece->age != source->age) {
        piece->start = start;
        piece->age = source_read(source, start, piece->bytes, SOURCE_PIECE) ? source->age : 0;
    }
    return piece->age ? piece->bytes + address % SOURCE_PIECE : NULL;
}

/* Other threads may be writing what it reads, and its callers allow for that. */
__attribute__((no_sanitize("thread"))) uint64_t source_field(struct source *source, uintptr_t record,
                                                             struct field field)
{
    typedef uint16_t OVERLAY any_16;
    typedef uint32_t OVERLAY any_32;
    uintptr_t address = record + field.offset;
    bool is_sound = field.width - 1 < sizeof(uint64_t) && !((field.width | address) & (field.width - 1));
    const void *at = !is_sound ? NULL : source->memory < 0 ? (const void *)address : source_fetch(source, address);
    if (!at) {
        source->failed = true;
        return 0;
    }
    return field.width == 8   ? *(const volatile any_word *)at
           : field.width == 4 ? *(const volatile any_32 *)at
           : field.width == 2 ? *(const volatile any_16 *)at
                              : *(const volatile uint8_t *)at;
}

uint64_t source_word(struct source *source, uintptr_t address)
{
    return source_field(source, address, (struct field){0, sizeof(uint64_t)});
}

size_t source_count_pages(struct source *source, uintptr_t start, size_t size, uint64_t states, const uint64_t *only,
                          size_t unit)
{
    uintptr_t page = round_down(start, os_page_size), end = round_up(start + size, os_page_size);
    size_t bytes = 0;
    for (; page < end && !source_is_spent(source); source->work += SOURCE_CALL_WORK) {
        uint64_t entries[SOURCE_BATCH];
        size_t count = min_size((end - page) / os_page_size, SOURCE_BATCH), length = count * sizeof *entries;
        bool known = source->pagemap >= 0 &&
                     file_read_at(source->pagemap, entries, length, page / os_page_size * sizeof *entries) == length;
        if (!known && !only)
            return bytes + (end - page);
        for (size_t index = 0; index < count; index++, page += os_page_size) {
            size_t bit = only ? excess_of(page, start) / unit : 0;
            if ((!known || entries[index] & states) && (!only || only[bit / 64] >> bit % 64 & 1))
                bytes += os_page_size;
        }
    }
    return bytes;
}
