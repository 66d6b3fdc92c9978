#include "command/live/target.h"

#include "base/os.h"
#include "command/command.h"
#include "command/report/memory.h"
#include "command/report/words.h"
#include "inspect/common/binary.h"
#include "inspect/common/text.h"
#include "inspect/stats/counters.h"
#include "inspect/stats/rss.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* Pieces of its memory that we keep: 4 MiB. */
#define TARGET_PIECES 1024
#define TARGET_TERMS_MAX 256
/* A few seconds of reading, so that a damaged structure cannot keep the command for ever. */
#define TARGET_WORK_MAX ((size_t)1 << 29)

static unsigned long target_yama_scope(void)
{
    char *text = proc_read(AT_FDCWD, "/proc/sys/kernel/yama/ptrace_scope");
    unsigned long scope = strtoul(text, NULL, 10);
    free(text);
    return scope;
}

void target_fail_for_rights(const struct target *target, int error)
{
    if (error == ENOENT || error == ESRCH)
        command_fail("%s has ended", target->title);
    if (error != EACCES && error != EPERM)
        command_fail("cannot look into %s: %s", target->title, strerror(error));
    unsigned long scope = target_yama_scope();
    command_fail("no permission to look into %s: %s", target->title,
                 scope >= 3 ? "kernel.yama.ptrace_scope is 3, which bars every debugger until the next boot"
                 : !geteuid()
                     ? "it takes CAP_SYS_PTRACE; look from the host, or give the container --cap-add SYS_PTRACE"
                     : "it takes the rights of a debugger, so run this command with sudo");
}

/* Once the first thread has ended, the process's own folder shows no memory. */
static void target_find_thread(struct target *target)
{
    char *status = proc_read(target->process, "status");
    bool has_memory = strstr(status, "\nVmRSS:");
    free(status);
    target->folder = target->process;
    target->root = command_format("/proc/%d/root", target->pid);
    DIR *threads = has_memory ? NULL : fdopendir(openat(target->process, "task", O_RDONLY | O_CLOEXEC));
    for (const struct dirent *entry; threads && !has_memory && (entry = readdir(threads));) {
        int tid = (int)strtol(entry->d_name, NULL, 10);
        if (tid && tid != target->pid) {
            target->folder = openat(dirfd(threads), entry->d_name, O_RDONLY | O_CLOEXEC);
            target->root = command_format("/proc/%d/root", tid);
            has_memory = target->folder >= 0;
        }
    }
    if (threads)
        closedir(threads);
    if (!has_memory)
        command_fail("%s has ended, or is a thread of the kernel", target->title);
}

static void target_open_files(struct target *target, bool for_writing)
{
    char *path = command_format("/proc/%d", target->pid);
    target->process = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (target->process < 0 && errno == ENOENT)
        command_fail(access("/proc/self", F_OK) ? "cannot look for process %d: /proc is not mounted"
                                                : "there is no process %d",
                     target->pid);
    target->title = command_format("process %d", target->pid);
    if (target->process < 0)
        target_fail_for_rights(target, errno);
    char *name = proc_read(target->process, "comm");
    name[excess_of(strlen(name), 1)] = 0; /* the newline */
    target->program = words_clean(name);
    target->title = command_format("%s (pid %d)", target->program, target->pid);
    free(name);
    free(path);
    target_find_thread(target);
    int memory = openat(target->folder, "mem", (for_writing ? O_RDWR : O_RDONLY) | O_CLOEXEC);
    if (memory < 0)
        target_fail_for_rights(target, errno);
    target->source = (struct source){.memory = memory,
                                     .pagemap = openat(target->folder, "pagemap", O_RDONLY | O_CLOEXEC),
                                     .pieces = memory_new(TARGET_PIECES, sizeof(struct source_piece)),
                                     .piece_count = TARGET_PIECES};
    target_refresh(target);
}

/* 0 if the object that starts there has none. */
static uintptr_t target_anchor_in(struct target *target, uintptr_t header)
{
    struct binary binary;
    struct pair note;
    int32_t distance;
    if (!binary_begin(&binary, target->source.memory, header) ||
        !binary_find_note(&binary, ANCHOR_OWNER, ANCHOR_NOTE_TYPE, &note) ||
        !source_read(&target->source, header + note.key, &distance, sizeof distance))
        return 0;
    return header + note.key + (uintptr_t)(intptr_t)distance;
}

static bool target_copy(struct target *target, const void *address, void *into, size_t size)
{
    return source_read(&target->source, (uintptr_t)address, into, size);
}

static bool target_copy_layout(struct target *target)
{
    static struct term terms[TARGET_TERMS_MAX];
    struct layout *layout = &target->layout;
    if (!target_copy(target, target->anchor.layout, layout, sizeof *layout) || layout->term_count > COUNT_OF(terms) ||
        !target_copy(target, layout->terms, terms, layout->term_count * sizeof *terms) ||
        !target_copy(target, layout->arenas, &target->arenas, sizeof target->arenas) ||
        !target_copy(target, layout->threads, &target->threads, sizeof target->threads))
        return false;
    layout->terms = terms;
    layout->arenas = &target->arenas;
    layout->threads = &target->threads;
    target->view = (struct view){&target->source, layout};
    return walk_understands(layout);
}

static void target_adopt(struct target *target, uintptr_t address)
{
    struct anchor *anchor = &target->anchor;
    target->anchor_at = address;
    bool is_read = source_read(&target->source, address, anchor, offsetof(struct anchor, layout));
    anchor->release[sizeof anchor->release - 1] = 0;
    if (is_read && anchor->version != ANCHOR_VERSION)
        command_fail("%s runs mymalloc %s, whose layout (version %u) this command does not know; use the command of "
                     "that release",
                     target->title, words_clean(anchor->release), anchor->version);
    if (!is_read || anchor->size < sizeof *anchor || !source_read(&target->source, address, anchor, sizeof *anchor) ||
        !target_copy_layout(target)) {
        target_require(target);
        command_fail("cannot understand the layout of mymalloc in %s: it is damaged, or still being loaded",
                     target->title);
    }
}

static size_t target_mapped(struct target *target)
{
    struct counters counters = {0};
    counters_add_all(&counters, target->view, SCOPE_ARENA, &target->arenas);
    counters_add(&counters, target->view, SCOPE_PROCESS, 0);
    return counters_totals(&counters).mapped;
}

/* Only files whose code is mapped are read. Of two copies, one linked in and one preloaded, only one does the work. */
static void target_find_anchor(struct target *target)
{
    struct areas areas = areas_read(target->folder);
    uintptr_t tried = 0;
    bool has_name = false;
    for (const struct area *area = areas.all; area < areas.all + areas.count; area++) {
        if (!area->executable || !area->header || area->header == tried)
            continue;
        has_name |= strstr(area->name, "/libmymalloc.so") != NULL;
        uintptr_t address = target_anchor_in(target, tried = area->header);
        if (address && (!target->anchor_at || !target_mapped(target)))
            target_adopt(target, address);
    }
    if (!areas.count)
        command_fail("%s has ended", target->title);
    if (!target->anchor_at)
        command_fail(has_name ? "%s runs a release of mymalloc from before --pid; restart it on this one"
                              : "%s does not run on mymalloc; start it with: mymalloc PROGRAM",
                     target->title);
    areas_free(&areas);
}

void target_open(struct target *target, int pid, bool for_writing)
{
    os_init();
    *target = (struct target){.pid = pid};
    target_open_files(target, for_writing);
    target_find_anchor(target);
}

void target_refresh(struct target *target)
{
    source_forget(&target->source);
    target->source.failed = false;
    target->source.work = 0;
    target->source.work_max = TARGET_WORK_MAX;
}

/* Memory that is gone reads as an empty file, and an address that is not mapped as an error. */
bool target_is_there(struct target *target)
{
    char byte;
    return pread(target->source.memory, &byte, 1, (off_t)(target->anchor_at & INT64_MAX)) != 0;
}

void target_require(struct target *target)
{
    if (!target_is_there(target))
        command_fail("%s has ended, or has started another program", target->title);
}

uint64_t target_word(struct target *target, const void *address)
{
    return source_fresh_word(&target->source, (uintptr_t)address);
}
