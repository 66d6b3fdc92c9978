// Preloaded beside the allocator under test, to prove that it is in use: the loader only warns when a preload fails.
// Each program that starts appends "pid, executable, file that provides malloc" to $COMPARE_PROBE_LOG, each field
// ended by a zero byte. It allocates nothing, so the heap that is measured stays as the program made it.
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

// Never called. It gives this library a PLT slot for malloc.
__attribute__((visibility("default"))) void *compare_probe_reference(size_t size)
{
    return malloc(size);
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

// Where a call of malloc really goes. dlsym ignores symbol versions, and &malloc may be a stub in the executable.
static void *bound_malloc(void)
{
    Dl_info info;
    struct link_map *self;
    if (!dladdr1((void *)bound_malloc, &info, (void **)&self, RTLD_DL_LINKMAP))
        return NULL;
    const ElfW(Rela) *slots = dynamic_table(self, DT_JMPREL);
    const ElfW(Sym) *symbols = dynamic_table(self, DT_SYMTAB);
    const char *names = dynamic_table(self, DT_STRTAB);
    for (size_t i = 0; i < dynamic_entry(self, DT_PLTRELSZ) / sizeof *slots; i++) {
        if (strcmp(names + symbols[ELF64_R_SYM(slots[i].r_info)].st_name, "malloc") == 0)
            return *(void **)(self->l_addr + slots[i].r_offset);
    }
    return NULL;
}

static struct iovec field(const char *text)
{
    return (struct iovec){(void *)text, strlen(text) + 1};
}

static void append_record(const char *log)
{
    char pid[16], executable[PATH_MAX];
    Dl_info info;
    struct link_map *provider;
    ssize_t length = readlink("/proc/self/exe", executable, sizeof executable - 1);
    if (length < 0 || !dladdr1(bound_malloc(), &info, (void **)&provider, RTLD_DL_LINKMAP))
        return;
    executable[length] = '\0';
    (void)snprintf(pid, sizeof pid, "%d", (int)getpid());

    int file = open(log, O_WRONLY | O_APPEND | O_CLOEXEC);
    if (file < 0)
        return;
    struct iovec record[] = {field(pid), field(executable), field(*provider->l_name ? provider->l_name : executable)};
    (void)!writev(file, record, 3); // a record that is lost counts as a run without proof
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
