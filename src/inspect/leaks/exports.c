#include "inspect/leaks/exports.h"

struct exports {
    const Elf64_Sym *symbols;
    const char *names;
    size_t count;
};

/* After the filter come the buckets, and then a word for each symbol from `first` on, odd at the end of a chain. */
struct gnu_hash {
    uint32_t bucket_count, first, filter_words, filter_shift;
    uint64_t filter[];
};

static const void *exports_table(const struct link_map *object, Elf64_Sxword tag)
{
    for (const Elf64_Dyn *entry = object->l_ld; entry && entry->d_tag != DT_NULL; entry++)
        if (entry->d_tag == tag) /* the loader relocates the entries only where it can write them */
            return (const void *)(entry->d_un.d_ptr + (entry->d_un.d_ptr < object->l_addr ? object->l_addr : 0));
    return NULL;
}

/* Only the hash tables tell how many symbols there are. */
static size_t exports_count(const struct link_map *object)
{
    const struct gnu_hash *hash = exports_table(object, DT_GNU_HASH);
    if (!hash) {
        const uint32_t *old_hash = exports_table(object, DT_HASH);
        return old_hash ? old_hash[1] : 0;
    }
    const uint32_t *buckets = (const uint32_t *)(hash->filter + hash->filter_words);
    size_t last = 0;
    for (size_t index = 0; index < hash->bucket_count; index++)
        last = max_size(last, buckets[index]);
    while (last && !(buckets[hash->bucket_count + last - hash->first] & 1))
        last++;
    return last ? last + 1 : 0;
}

static struct exports exports_of(const struct link_map *object)
{
    struct exports exports = {exports_table(object, DT_SYMTAB), exports_table(object, DT_STRTAB), 0};
    if (exports.symbols && exports.names)
        exports.count = exports_count(object);
    return exports;
}

const char *exports_name_at(const struct link_map *object, uintptr_t address)
{
    struct exports exports = exports_of(object);
    for (size_t index = 0; index < exports.count; index++) {
        const Elf64_Sym *symbol = &exports.symbols[index];
        if (symbol->st_shndx != SHN_UNDEF && ELF64_ST_TYPE(symbol->st_info) != STT_TLS &&
            address - object->l_addr - symbol->st_value < symbol->st_size)
            return exports.names + symbol->st_name;
    }
    return NULL;
}
