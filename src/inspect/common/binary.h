/* Reads a 64-bit ELF file through a descriptor, without malloc. The file is not trusted, and may shrink meanwhile. */
#pragma once

#include "inspect/common/list.h"

#include <elf.h>

#if defined(__x86_64__)
#define BINARY_MACHINE EM_X86_64
#else
#define BINARY_MACHINE EM_AARCH64
#endif
/* Room for a build ID in hexadecimal. */
#define BINARY_ID_MAX 65

struct binary {
    int fd;
    uintptr_t base;
    Elf64_Ehdr header;
};

/* `base` is 0 for a file. In /proc/PID/mem it is where the file's start is mapped, and only segments' headers and notes
 * can be read. False if no ELF header is there. */
bool binary_begin(struct binary *binary, int fd, uintptr_t base);
/* False beyond the last. */
bool binary_segment(const struct binary *binary, size_t index, Elf64_Phdr *segment);
/* Where a segment is, counted from `base`. In memory that may differ from its offset in the file. */
uint64_t binary_place(const struct binary *binary, const Elf64_Phdr *segment);
/* Gives the offset of a note's contents as the key, and their size as the value. */
bool binary_find_note(const struct binary *binary, const char *owner, uint32_t type, struct pair *found);
/* False, with `id` empty, if it has none. */
bool binary_build_id(const struct binary *binary, char id[BINARY_ID_MAX]);
/* Turns an offset in the file into the address that its symbols use. False if no code is there. */
bool binary_code_address(const struct binary *binary, uint64_t offset, uint64_t *address);
/* The keys are sorted addresses, each `bias` above the file's own. One that lies within a function's symbol gets as its
 * value the offset of that name in the file. */
void binary_find_functions(const struct binary *binary, const struct list *addresses, uintptr_t bias);
