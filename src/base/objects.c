#include "base/objects.h"

#include "base/kernel.h"
#include "base/libc.h"
#include "base/os.h"

#include <sys/mman.h>
#include <sys/syscall.h>

/* A static program may have none. */
extern __attribute__((weak)) Elf64_Dyn objects_dynamic[] __asm__("_DYNAMIC");

/* glibc relocates the entries where it can write them, and musl never does. A vDSO may be linked for the very top of
 * the address space, hence the signs. */
static void *object_address(const struct object *object, const Elf64_Dyn *entry)
{
    return (void *)(entry->d_un.d_ptr + ((intptr_t)entry->d_un.d_ptr < (intptr_t)object->base ? object->base : 0));
}

static void object_read(struct object *object, const Elf64_Dyn *entry)
{
    size_t soname = 0, relative = 0;
    for (; entry && entry->d_tag != DT_NULL; entry++) {
        switch (entry->d_tag) {
        case DT_SONAME:
            soname = entry->d_un.d_val;
            break;
        case DT_SYMTAB:
            object->symbols = object_address(object, entry);
            break;
        case DT_STRTAB:
            object->names = object_address(object, entry);
            break;
        case DT_GNU_HASH:
            object->gnu_hash = object_address(object, entry);
            break;
        case DT_HASH:
            object->old_hash = object_address(object, entry);
            break;
        case DT_RELA:
            object->relocations[0].entries = object_address(object, entry);
            break;
        case DT_RELASZ:
            object->relocations[0].count = entry->d_un.d_val / sizeof(Elf64_Rela);
            break;
        case DT_RELACOUNT:
            relative = entry->d_un.d_val;
            break;
        case DT_JMPREL:
            object->relocations[1].entries = object_address(object, entry);
            break;
        case DT_PLTRELSZ:
            object->relocations[1].count = entry->d_un.d_val / sizeof(Elf64_Rela);
            break;
        default:
            break;
        }
    }
    object->soname = soname ? object->names + soname : "";
    object->relocations[0].entries += relative;
    object->relocations[0].count -= relative;
}

bool objects_map_is_ours(const struct link_map *map)
{
    return map->l_ld == objects_dynamic;
}

/* Not by dl_iterate_phdr, which a sanitizer wraps. In a namespace of dlmopen's we are not on this list, and its objects
 * are nothing to us. */
static const struct link_map *objects_first(void)
{
    for (const struct link_map *map = libc_first_object(); map; map = map->l_next)
        if (objects_map_is_ours(map))
            return libc_first_object();
    return NULL;
}

bool objects_visit(bool (*visit)(const struct object *, void *), void *context)
{
    enum object_place place = OBJECT_BEFORE_US;
    for (const struct link_map *map = objects_first(); map; map = map->l_next) {
        struct object object = {.place = objects_map_is_ours(map) ? OBJECT_US : place, .base = map->l_addr};
        if (object.place == OBJECT_US)
            place = OBJECT_AFTER_US;
        object_read(&object, map->l_ld);
        if (visit(&object, context))
            return true;
    }
    return false;
}

struct objects_visitor {
    bool (*visit)(const struct object *, void *);
    void *context;
};

/* The loader holds its list still during this call, and makes no more after a result that is not 0. */
static int objects_visit_once(struct dl_phdr_info *info, size_t size, void *context)
{
    (void)info;
    (void)size;
    const struct objects_visitor *visit = context;
    return objects_visit(visit->visit, visit->context) ? 1 : -1;
}

bool objects_visit_locked(bool (*visit)(const struct object *, void *), void *context)
{
    return dl_iterate_phdr(objects_visit_once, &(struct objects_visitor){visit, context}) > 0;
}

static bool object_refers_to(const struct object *object, void *context)
{
    bool (*matches)(const char *, bool) = context;
    for (size_t table = 0; object->place != OBJECT_US && table < COUNT_OF(object->relocations); table++) {
        for (size_t index = 0; object->relocations[table].entries && index < object->relocations[table].count;
             index++) {
            const Elf64_Sym *symbol = &object->symbols[ELF64_R_SYM(object->relocations[table].entries[index].r_info)];
            if (matches(object->names + symbol->st_name, symbol->st_shndx != SHN_UNDEF))
                return true;
        }
    }
    return false;
}

bool objects_refer_to(bool (*matches)(const char *, bool))
{
    return objects_visit(object_refers_to, matches);
}

static bool object_defines_malloc(const struct object *object, void *is_ours)
{
    static const char names[][16] = {"malloc", "free", "calloc", "realloc", "aligned_alloc", "posix_memalign"};
    if (object->place == OBJECT_US)
        return *(bool *)is_ours = true;
    for (size_t index = 0; index < COUNT_OF(names); index++)
        if (object_symbol(object, names[index]))
            return true;
    return false;
}

bool objects_leave_us_malloc(void)
{
    static _Atomic enum { UNKNOWN, OURS, THEIRS } answer;
    if (unlikely(load_relaxed(&answer) == UNKNOWN)) {
        bool is_ours = false;
        objects_visit(object_defines_malloc, &is_ours);
        store_relaxed(&answer, is_ours ? OURS : THEIRS);
    }
    return load_relaxed(&answer) == OURS;
}

bool objects_code_is_ours(const void *address)
{
    extern HIDDEN const char __ehdr_start[];
    return (uintptr_t)address >= (uintptr_t)__ehdr_start && (uintptr_t)address < (uintptr_t)objects_dynamic;
}

static bool object_defines_at(const struct object *object, size_t index, const char *name)
{
    const Elf64_Sym *symbol = &object->symbols[index];
    return symbol->st_shndx != SHN_UNDEF && symbol->st_value && name_is(object->names + symbol->st_name, name);
}

/* After the header and a filter come the buckets, and then the hash of each symbol from `first` on, made odd at the
 * end of a chain. */
static Elf64_Sym *object_symbol_by_gnu_hash(const struct object *object, const char *name)
{
    uint32_t bucket_count = object->gnu_hash[0], first = object->gnu_hash[1], filter_words = object->gnu_hash[2];
    const uint32_t *buckets = object->gnu_hash + 4 + 2 * (size_t)filter_words, *hashes = buckets + bucket_count;
    uint32_t hash = 5381;
    for (const char *at = name; *at; at++)
        hash = hash * 33 + (unsigned char)*at;
    for (size_t index = bucket_count ? buckets[hash % bucket_count] : 0; index; index++) {
        if ((hashes[index - first] ^ hash) <= 1 && object_defines_at(object, index, name))
            return &object->symbols[index];
        if (hashes[index - first] & 1)
            break;
    }
    return NULL;
}

/* After two counts come the buckets, and then for each symbol the next in its chain. */
static Elf64_Sym *object_symbol_by_old_hash(const struct object *object, const char *name)
{
    uint32_t bucket_count = object->old_hash[0], hash = 0;
    const uint32_t *buckets = object->old_hash + 2, *chains = buckets + bucket_count;
    for (const char *at = name; *at; at++) {
        hash = hash * 16 + (unsigned char)*at;
        hash = (hash ^ (hash >> 24 & 0xf0)) & 0xfffffff;
    }
    for (size_t index = bucket_count ? buckets[hash % bucket_count] : 0; index; index = chains[index])
        if (object_defines_at(object, index, name))
            return &object->symbols[index];
    return NULL;
}

Elf64_Sym *object_symbol(const struct object *object, const char *name)
{
    if (object->gnu_hash)
        return object_symbol_by_gnu_hash(object, name);
    return object->old_hash ? object_symbol_by_old_hash(object, name) : NULL;
}

/* Only the hash tables tell: the last symbol ends the chain that starts latest. */
static size_t object_symbol_count(const struct object *object)
{
    if (!object->gnu_hash)
        return object->old_hash ? object->old_hash[1] : 0;
    uint32_t bucket_count = object->gnu_hash[0], first = object->gnu_hash[1], filter_words = object->gnu_hash[2];
    const uint32_t *buckets = object->gnu_hash + 4 + 2 * (size_t)filter_words, *hashes = buckets + bucket_count;
    size_t last = 0;
    for (size_t index = 0; index < bucket_count; index++)
        last = max_size(last, buckets[index]);
    while (last && !(hashes[last - first] & 1))
        last++;
    return last ? last + 1 : 0;
}

const char *objects_name_at(const struct link_map *map, uintptr_t address)
{
    struct object object = {.base = map->l_addr};
    object_read(&object, map->l_ld);
    size_t count = object.symbols && object.names ? object_symbol_count(&object) : 0;
    for (size_t index = 0; index < count; index++) {
        const Elf64_Sym *symbol = &object.symbols[index];
        if (symbol->st_shndx != SHN_UNDEF && ELF64_ST_TYPE(symbol->st_info) != STT_TLS &&
            address - object.base - symbol->st_value < symbol->st_size)
            return object.names + symbol->st_name;
    }
    return NULL;
}

void *object_function(const struct object *object, const char *name)
{
    const Elf64_Sym *symbol = object_symbol(object, name);
    if (!symbol)
        return NULL;
    void *address = (void *)(object->base + symbol->st_value);
    return ELF64_ST_TYPE(symbol->st_info) == STT_GNU_IFUNC ? ((void *(*)(long, long))address)(0, 0) : address;
}

static const Elf64_Phdr *object_segment_of_symbols(const struct object *object, uint32_t type)
{
    const Elf64_Ehdr *header = (const Elf64_Ehdr *)object->base;
    const Elf64_Phdr *segments = (const Elf64_Phdr *)(object->base + header->e_phoff);
    for (const Elf64_Phdr *segment = segments; segment < segments + header->e_phnum; segment++)
        if (segment->p_type == type && (uintptr_t)object->symbols - object->base - segment->p_vaddr < segment->p_memsz)
            return segment;
    return NULL;
}

/* The whole segment, so that its mapping is not split. */
static bool object_protect(const struct object *object, int protection)
{
    const Elf64_Phdr *segment = object_segment_of_symbols(object, PT_LOAD);
    if (!segment || segment->p_flags & PF_X)
        return false;
    if (segment->p_flags & PF_W)
        return !object_segment_of_symbols(object, PT_GNU_RELRO);
    uintptr_t start = object->base + segment->p_vaddr, page = round_down(start, os_page_size);
    return kernel_call(SYS_mprotect, (long)page, (long)(start + segment->p_memsz - page), protection, 0, 0) == 0;
}

bool object_unseal(const struct object *object)
{
    return object_protect(object, PROT_READ | PROT_WRITE);
}

void object_seal(const struct object *object)
{
    object_protect(object, PROT_READ);
}
