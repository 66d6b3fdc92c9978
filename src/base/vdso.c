#include "base/vdso.h"

#include "base/libc.h"

#include <elf.h>
#include <errno.h>
#include <string.h>
#include <sys/auxv.h>
#include <time.h>

#if defined(__x86_64__)
#define VDSO_CLOCK "__vdso_clock_gettime"
#else
#define VDSO_CLOCK "__kernel_clock_gettime"
#endif

/* Threads are spread over 2 to this power stand-ins for cores. */
#define VDSO_STAND_IN_SHIFT 3

typedef int (*vdso_clock_call)(clockid_t, struct timespec *);
typedef int (*vdso_core_call)(unsigned *core, unsigned *node, void *unused);

/* Each is looked up at first use. Threads that race there all find the same. */
static _Atomic(vdso_clock_call) vdso_clock;
static _Atomic(vdso_core_call) vdso_getcpu;

/* The image is mapped as it lies in its file, with its section headers. */
static COLD void *vdso_find(const char *name)
{
    int error = errno;
    const char *image = (const char *)getauxval(AT_SYSINFO_EHDR);
    errno = error;
    if (!image)
        return NULL;
    const Elf64_Ehdr *header = (const Elf64_Ehdr *)image;
    const Elf64_Shdr *sections = (const Elf64_Shdr *)(image + header->e_shoff);
    for (const Elf64_Shdr *table = sections; table < sections + header->e_shnum; table++) {
        const Elf64_Sym *symbols = (const Elf64_Sym *)(image + table->sh_offset);
        for (size_t i = 0; table->sh_type == SHT_DYNSYM && i < table->sh_size / sizeof *symbols; i++) {
            if (symbols[i].st_shndx >= header->e_shnum || !symbols[i].st_shndx ||
                strcmp(image + sections[table->sh_link].sh_offset + symbols[i].st_name, name) != 0)
                continue;
            const Elf64_Shdr *text = &sections[symbols[i].st_shndx];
            return (void *)(image + text->sh_offset + (symbols[i].st_value - text->sh_addr));
        }
    }
    return NULL;
}

static int vdso_count_readings(clockid_t clock, struct timespec *now)
{
    static _Atomic uint64_t readings;
    (void)clock;
    uint64_t count = add_relaxed(&readings, 1);
    *now = (struct timespec){(time_t)(count / 1000), (long)(count % 1000 * 1000000)};
    return 0;
}

uint64_t vdso_now_ms(void)
{
    vdso_clock_call call = load_relaxed(&vdso_clock);
    if (unlikely(!call)) {
        call = (vdso_clock_call)vdso_find(VDSO_CLOCK);
        store_relaxed(&vdso_clock, call = call ? call : vdso_count_readings);
    }
    /* Only the coarse clock never makes a system call, nor reads the cycle counter, which may be forbidden. */
    struct timespec now;
    call(CLOCK_MONOTONIC_COARSE, &now);
    return (uint64_t)now.tv_sec * 1000 + (uint32_t)now.tv_nsec / 1000000;
}

static int vdso_core_otherwise(unsigned *core, unsigned *node, void *unused)
{
    (void)node;
    (void)unused;
    static THREAD_LOCAL char here;
    if (!libc_knows_core(core))
        *core = (unsigned)((uintptr_t)&here * GOLDEN_RATIO >> (64 - VDSO_STAND_IN_SHIFT));
    return 0;
}

size_t vdso_core(void)
{
    vdso_core_call call = load_relaxed(&vdso_getcpu);
    if (unlikely(!call)) {
        call = (vdso_core_call)vdso_find("__vdso_getcpu");
        store_relaxed(&vdso_getcpu, call = call ? call : vdso_core_otherwise);
    }
    unsigned core = 0;
    call(&core, NULL, NULL);
    return core;
}
