/* dl_iterate_phdr will not do: the holder of its lock may be waiting for us, stopped by the leak search, or lost in a
 * fork. So the loader's list is read while it may change. An entry is read only once the kernel has found it readable,
 * and believed only if the object's own headers agree with it. */
#include "base/extent.h"

#include "base/os.h"

#include <string.h>
#include <sys/auxv.h>

/* Guesses are kept for stretches of 2^this many bytes. */
#define EXTENT_STRETCH_SHIFT 16
#define EXTENT_GUESSES 512
/* A walk that has strayed into freed entries ends after this many. */
#define EXTENT_OBJECTS_MAX 8192

static const struct link_map *_Atomic extent_guesses[EXTENT_GUESSES];

static bool extent_can_read_entry(const struct link_map *map)
{
    return map && (uintptr_t)map % sizeof(void *) == 0 && os_can_read(map, sizeof *map);
}

/* A library's header lies at its base. An executable with fixed addresses has a base of 0. */
static const Elf64_Phdr *extent_segments(uintptr_t base, size_t *count)
{
    if (!base) {
        *count = getauxval(AT_PHNUM);
        return (const Elf64_Phdr *)getauxval(AT_PHDR);
    }
    const Elf64_Ehdr *header = (const Elf64_Ehdr *)base;
    if (base % os_page_size || !os_can_read(header, sizeof *header) || memcmp(header->e_ident, ELFMAG, SELFMAG) != 0)
        return NULL;
    const Elf64_Phdr *segments = (const Elf64_Phdr *)(base + header->e_phoff);
    size_t size = (*count = header->e_phnum) * sizeof *segments;
    return header->e_phoff + size <= os_page_size || os_can_read(segments, size) ? segments : NULL;
}

static bool extent_try(const struct link_map *map, uintptr_t address, struct extent *extent)
{
    if (!extent_can_read_entry(map))
        return false;
    struct extent found = {.start = UINTPTR_MAX, .map = map};
    uintptr_t base = map->l_addr, dynamic = 0;
    size_t count = 0;
    const Elf64_Phdr *segments = extent_segments(base, &count);
    for (size_t index = 0; segments && index < count; index++) {
        uintptr_t start = base + segments[index].p_vaddr;
        if (segments[index].p_type == PT_LOAD) {
            found.start = min_size(found.start, round_down(start, os_page_size));
            found.end = max_size(found.end, start + segments[index].p_memsz);
        } else if (segments[index].p_type == PT_GNU_EH_FRAME) {
            found.eh_frame = (const void *)start;
        } else if (segments[index].p_type == PT_DYNAMIC) {
            dynamic = start;
        }
    }
    if (address < found.start || address >= found.end || dynamic != (uintptr_t)map->l_ld)
        return false;
    *extent = found;
    return true;
}

/* The object with the highest base up to the address. The others' headers stay unread: they may go at any moment. */
static const struct link_map *extent_nearest(uintptr_t address)
{
    const struct link_map *nearest = NULL, *map = libc_first_object();
    uintptr_t highest = 0;
    for (size_t steps = 0; steps < EXTENT_OBJECTS_MAX && extent_can_read_entry(map); steps++, map = map->l_next) {
        if (map->l_addr <= address && (!nearest || map->l_addr > highest)) {
            nearest = map;
            highest = map->l_addr;
        }
    }
    return nearest;
}

bool extent_search(uintptr_t address, struct extent *extent)
{
    const struct link_map *_Atomic *guess = &extent_guesses[(address >> EXTENT_STRETCH_SHIFT) % EXTENT_GUESSES];
    if (extent_try(load_relaxed(guess), address, extent))
        return true;
    if (!extent_try(extent_nearest(address), address, extent))
        return false;
    store_relaxed(guess, extent->map);
    return true;
}
