// Preloaded beside the allocator under test, to prove that it is in use: the loader only warns when a preload fails.
// Each program that starts appends "pid, executable, file that serves malloc, file that serves new" to
// $COMPARE_PROBE_LOG, each field ended by a zero byte. It allocates nothing, so the heap that is measured stays as the
// program made it.
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <link.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/uio.h>
#include <unistd.h>

#define OPERATOR_NEW "_Znwm"

// Weak, since a program in C has none.
__attribute__((weak)) void *operator_new(size_t size) __asm__(OPERATOR_NEW);

// Never called. It gives this library a PLT slot for each of the two.
__attribute__((visibility("default"))) void *compare_probe_reference(size_t size)
{
    return size ? malloc(size) : operator_new(size);
}

static ElfW(Addr) dynamic_entry(const struct link_map *self, ElfW(Sxword) tag)
{
    for (const ElfW(Dyn) *entry = self->l_ld; entry->d_tag != DT_NULL; entry++) {
        if (entry->d_tag == tag)
            return entry->d_un.d_ptr;
    }
    return 0;
}

// The loader relocates these entries in place on some machines and not on others.
static const void *dynamic_table(const struct link_map *self, ElfW(Sxword) tag)
{
    ElfW(Addr) address = dynamic_entry(self, tag);
    return (const void *)(address < self->l_addr ? address + self->l_addr : address);
}

// The relocation, in one of a file's two tables, of a function that it leaves to other files to define.
static const ElfW(Rela) *
    import_in(const struct link_map *file, ElfW(Sxword) table, ElfW(Sxword) size, const char *name)
{
    const ElfW(Rela) *slots = dynamic_table(file, table);
    const ElfW(Sym) *symbols = dynamic_table(file, DT_SYMTAB);
    const char *names = dynamic_table(file, DT_STRTAB);
    for (size_t i = 0, count = dynamic_entry(file, size) / sizeof *slots; i < count; i++) {
        const ElfW(Sym) *symbol = &symbols[ELF64_R_SYM(slots[i].r_info)];
        if (symbol->st_shndx == SHN_UNDEF && strcmp(names + symbol->st_name, name) == 0)
            return &slots[i];
    }
    return NULL;
}

static const ElfW(Rela) * import(const struct link_map *file, const char *name)
{
    const ElfW(Rela) *slot = import_in(file, DT_JMPREL, DT_PLTRELSZ, name);
    return slot ? slot : import_in(file, DT_RELA, DT_RELASZ, name);
}

static const struct link_map *file_at(void *address)
{
    Dl_info info;
    struct link_map *file;
    return address && dladdr1(address, &info, (void **)&file, RTLD_DL_LINKMAP) ? file : NULL;
}

// Where a call really goes. dlsym ignores symbol versions, and &malloc may be a stub in the executable.
static const struct link_map *provider_of(const char *name)
{
    const struct link_map *self = file_at((void *)provider_of);
    const ElfW(Rela) *slot = self ? import(self, name) : NULL;
    return slot ? file_at(*(void **)(self->l_addr + slot->r_offset)) : NULL;
}

static struct iovec field(const char *text)
{
    return (struct iovec){(void *)text, strlen(text) + 1};
}

static void append_record(const char *log)
{
    char pid[16], executable[PATH_MAX];
    const struct link_map *of_malloc = provider_of("malloc"), *of_new = provider_of(OPERATOR_NEW);
    ssize_t length = readlink("/proc/self/exe", executable, sizeof executable - 1);
    if (length < 0 || !of_malloc)
        return;
    // The new of a C++ runtime calls whichever malloc there is. That of an allocator goes straight to its own heap.
    if (!of_new || import(of_new, "malloc"))
        of_new = of_malloc;
    executable[length] = '\0';
    (void)snprintf(pid, sizeof pid, "%d", (int)getpid());

    int file = open(log, O_WRONLY | O_APPEND | O_CLOEXEC);
    if (file < 0)
        return;
    struct iovec record[] = {field(pid), field(executable), field(*of_malloc->l_name ? of_malloc->l_name : executable),
                             field(*of_new->l_name ? of_new->l_name : executable)};
    (void)!writev(file, record, 4); // a record that is lost counts as a run without proof
    close(file);
}

__attribute__((constructor)) static void probe(void)
{
    int saved_errno = errno;
    const char *log = getenv("COMPARE_PROBE_LOG");
    if (log)
        append_record(log);
    errno = saved_errno;
}
