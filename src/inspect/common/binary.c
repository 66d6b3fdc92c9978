#include "inspect/common/binary.h"

#include "inspect/common/text.h"

#include <string.h>

/* Symbols for each read: few, since the thread's stack may be small. */
#define BINARY_BATCH 32
/* Linkers write a handful to a segment. */
#define BINARY_NOTES_MAX 32
#define BINARY_OWNER_MAX 16

static bool binary_read(const struct binary *binary, void *into, size_t size, uint64_t offset)
{
    return file_read_at(binary->fd, into, size, binary->base + offset) == size;
}

bool binary_begin(struct binary *binary, int fd, uintptr_t base)
{
    *binary = (struct binary){.fd = fd, .base = base};
    return binary_read(binary, &binary->header, sizeof binary->header, 0) &&
           memcmp(binary->header.e_ident, ELFMAG, SELFMAG) == 0 && binary->header.e_ident[EI_CLASS] == ELFCLASS64;
}

bool binary_segment(const struct binary *binary, size_t index, Elf64_Phdr *segment)
{
    return index < binary->header.e_phnum &&
           binary_read(binary, segment, sizeof *segment, binary->header.e_phoff + index * sizeof *segment);
}

uint64_t binary_place(const struct binary *binary, const Elf64_Phdr *segment)
{
    Elf64_Phdr first = {0};
    for (size_t index = 0; binary->base && binary_segment(binary, index, &first); index++)
        if (first.p_type == PT_LOAD)
            return segment->p_vaddr - (first.p_vaddr - first.p_offset);
    return segment->p_offset;
}

static bool binary_section(const struct binary *binary, size_t index, Elf64_Shdr *section)
{
    return index < binary->header.e_shnum &&
           binary_read(binary, section, sizeof *section, binary->header.e_shoff + index * sizeof *section);
}

static bool binary_search_notes(const struct binary *binary, const Elf64_Phdr *segment, const char *owner,
                                uint32_t type, struct pair *found)
{
    Elf64_Nhdr note = {0};
    char name[BINARY_OWNER_MAX] = {0};
    size_t unit = segment->p_align == 8 ? 8 : 4, at = 0, length = strlen(owner) + 1;
    uint64_t place = binary_place(binary, segment);
    for (int count = 0; count < BINARY_NOTES_MAX && at + sizeof note <= segment->p_filesz; count++) {
        uint64_t start = place + at;
        if (!binary_read(binary, &note, sizeof note, start))
            break;
        at += round_up(sizeof note + note.n_namesz, unit);
        *found = (struct pair){place + at, note.n_descsz};
        if (note.n_type == type && note.n_namesz == length && length <= sizeof name &&
            binary_read(binary, name, length, start + sizeof note) && memcmp(name, owner, length) == 0)
            return true;
        at += round_up(note.n_descsz, unit);
    }
    return false;
}

bool binary_find_note(const struct binary *binary, const char *owner, uint32_t type, struct pair *found)
{
    Elf64_Phdr segment = {0};
    for (size_t index = 0; binary_segment(binary, index, &segment); index++)
        if (segment.p_type == PT_NOTE && binary_search_notes(binary, &segment, owner, type, found))
            return true;
    return false;
}

bool binary_build_id(const struct binary *binary, char id[BINARY_ID_MAX])
{
    struct pair note = {0};
    unsigned char bytes[BINARY_ID_MAX / 2] = {0};
    size_t length = binary_find_note(binary, "GNU", NT_GNU_BUILD_ID, &note) ? min_size(note.value, sizeof bytes) : 0;
    if (!binary_read(binary, bytes, length, note.key))
        length = 0;
    for (size_t digit = 0; digit < 2 * length; digit++)
        id[digit] = "0123456789abcdef"[digit % 2 ? bytes[digit / 2] % 16 : bytes[digit / 2] / 16];
    id[2 * length] = 0;
    return length;
}

bool binary_code_address(const struct binary *binary, uint64_t offset, uint64_t *address)
{
    Elf64_Phdr segment = {0};
    for (size_t index = 0; binary_segment(binary, index, &segment); index++) {
        if (segment.p_type == PT_LOAD && segment.p_flags & PF_X && offset - segment.p_offset < segment.p_filesz) {
            *address = offset - segment.p_offset + segment.p_vaddr;
            return true;
        }
    }
    return false;
}

/* Of a function's several names, such as __strdup and strdup, the public one is wanted. */
static bool binary_name_is_reserved(const struct binary *binary, uint64_t name)
{
    char first = 0;
    return binary_read(binary, &first, 1, name) && first == '_';
}

static void binary_match(const struct binary *binary, const Elf64_Sym *symbol, uint64_t names,
                         const struct list *addresses, uintptr_t bias)
{
    if (symbol->st_shndx == SHN_UNDEF || ELF64_ST_TYPE(symbol->st_info) != STT_FUNC)
        return;
    uintptr_t start = symbol->st_value + bias;
    for (size_t at = list_rank(addresses, start - 1);
         at < addresses->count && addresses->pairs[at].key - start < symbol->st_size; at++)
        if (!addresses->pairs[at].value || binary_name_is_reserved(binary, addresses->pairs[at].value))
            addresses->pairs[at].value = names + symbol->st_name;
}

void binary_find_functions(const struct binary *binary, const struct list *addresses, uintptr_t bias)
{
    Elf64_Shdr table = {0}, names = {0};
    Elf64_Sym symbols[BINARY_BATCH] = {0};
    for (size_t index = 0; binary_section(binary, index, &table); index++) {
        if ((table.sh_type != SHT_SYMTAB && table.sh_type != SHT_DYNSYM) ||
            !binary_section(binary, table.sh_link, &names))
            continue;
        for (size_t at = 0; at < table.sh_size; at += sizeof symbols) {
            size_t size = min_size(table.sh_size - at, sizeof symbols);
            if (!binary_read(binary, symbols, size, table.sh_offset + at))
                break;
            for (size_t symbol = 0; symbol < size / sizeof *symbols; symbol++)
                binary_match(binary, &symbols[symbol], names.sh_offset, addresses, bias);
        }
    }
}
