#include "inspect/profile/profile.h"

#include "base/kernel.h"
#include "base/options.h"
#include "base/os.h"
#include "inspect/common/path.h"
#include "inspect/common/report.h"
#include "inspect/profile/mappings.h"
#include "inspect/profile/records.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>

/* A file costs up to a millisecond. So the peak's is rewritten when the peak has grown by this share and these bytes,
 * or else when it has grown at all and the file is this many milliseconds old. */
#define PROFILE_GROWTH_DIVISOR 4
#define PROFILE_GROWTH_MIN (8 * MIB)
#define PROFILE_AGE_MAX 1000
/* Room for what we append to a prefix or a path. */
#define PROFILE_SUFFIX_MAX 32

enum moment { MOMENT_NOW, MOMENT_PEAK };

static struct {
    struct profile_buffers {
        char prefix[PATH_MAX], path[PATH_MAX + PROFILE_SUFFIX_MAX], draft[PATH_MAX + 2 * PROFILE_SUFFIX_MAX];
        char maps[4 * KIB];
    } * buffers;
    size_t written_peak;
    uint64_t written_at;
    bool complained;
} profile;

static const char *profile_path(enum moment moment)
{
    snprintf(profile.buffers->path, sizeof profile.buffers->path, "%s.%d%s.heap", profile.buffers->prefix, report_pid(),
             moment == MOMENT_PEAK ? ".peak" : "");
    return profile.buffers->path;
}

static void profile_remove_draft(void)
{
    kernel_call(SYS_unlinkat, AT_FDCWD, (long)profile.buffers->draft, 0, 0, 0);
}

/* Makes the file that is to replace `path`. Gives its descriptor, or minus an errno. */
static int profile_open_draft(const char *path)
{
    /* A rename would put a plain file in the place of a device or a link. */
    struct stat status = {0};
    if (kernel_call(SYS_newfstatat, AT_FDCWD, (long)path, (long)&status, AT_SYMLINK_NOFOLLOW, 0) == 0 &&
        !S_ISREG(status.st_mode))
        return S_ISDIR(status.st_mode) ? -EISDIR : -EEXIST;
    char *draft = profile.buffers->draft;
    if (snprintf(draft, sizeof profile.buffers->draft, "%s.%d.tmp", path, report_pid()) >= PATH_MAX)
        return -ENAMETOOLONG;
    profile_remove_draft();
    return (int)kernel_call(SYS_openat, AT_FDCWD, (long)draft, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666, 0);
}

bool profile_start(const char *prefix)
{
    profile.buffers = os_map(round_up(sizeof *profile.buffers, os_page_size));
    int error = profile.buffers ? path_resolve_prefix(profile.buffers->prefix, prefix, options.home) : ENOMEM;
    int fd = error ? -error : profile_open_draft(profile_path(MOMENT_PEAK));
    if (fd < 0) {
        report_failure("not profiling: cannot write files with the prefix", prefix, -fd);
        return false;
    }
    file_close(fd);
    profile_remove_draft();
    return true;
}

/* pprof divides by the mean size, so blocks of no bytes at all must not be counted. */
static void profile_add_counts(struct text *text, struct tally held, struct tally ever)
{
    text_format(text, "%zu: %zu [%zu: %zu] @", held.bytes ? held.blocks : 0, held.bytes, ever.bytes ? ever.blocks : 0,
                ever.bytes);
}

/* The peak's file is written often, so it leaves out the sites that held nothing then. */
static void profile_add_sites(struct text *text, enum moment moment)
{
    struct tally all_held = {0}, all_ever = {0};
    for (const struct site *site = ledger.newest; site; site = site->older) {
        tally_add(&all_held, moment == MOMENT_PEAK ? site_at_peak(site) : site->live);
        tally_add(&all_ever, moment == MOMENT_PEAK ? site_at_peak(site) : site->ever);
    }
    text_format(text, "heap profile: ");
    profile_add_counts(text, all_held, all_ever);
    text_format(text, " heap_v2/%zu\n", ledger.rate);
    for (const struct site *site = ledger.newest; site; site = site->older) {
        struct tally held = moment == MOMENT_PEAK ? site_at_peak(site) : site->live;
        struct tally ever = moment == MOMENT_PEAK ? held : site->ever;
        if (!ever.bytes)
            continue;
        profile_add_counts(text, held, ever);
        /* pprof steps back from each return address into its call, but not from the first. */
        for (size_t index = 0; index < site->depth; index++) {
            text_add(text, " ", 1);
            text_add_hex(text, site->frames[index] - !index);
        }
        text_add(text, "\n", 1);
    }
}

static void profile_add_maps(struct text *text)
{
    struct handle maps = handle_of(file_open("/proc/thread-self/maps"));
    struct handle memory = handle_of(file_open("/proc/thread-self/mem"));
    mappings_add(text, maps.fd, memory.fd, profile.buffers->maps, sizeof profile.buffers->maps);
    handle_close(memory);
    handle_close(maps);
}

static int profile_write(const char *path, enum moment moment)
{
    int fd = profile_open_draft(path);
    if (fd < 0)
        return -fd;
    struct text text;
    text_begin(&text, handle_of(fd));
    profile_add_sites(&text, moment);
    profile_add_maps(&text);
    int error = text_end(&text);
    handle_close(text.handle);
    if (!error)
        error = (int)-kernel_call(SYS_renameat, AT_FDCWD, (long)profile.buffers->draft, AT_FDCWD, (long)path, 0);
    if (error)
        profile_remove_draft();
    return error;
}

static void profile_write_own(enum moment moment)
{
    int error = profile_write(profile_path(moment), moment);
    if (error && !profile.complained)
        report_failure("cannot write", profile.buffers->path, error);
    profile.complained = error;
}

void profile_follow_peak(void)
{
    size_t growth = excess_of(ledger.peak, profile.written_peak);
    /* The clock is a system call, too dear for every block when all are recorded. */
    static size_t calls;
    if (!growth || (growth < max_size(profile.written_peak / PROFILE_GROWTH_DIVISOR, PROFILE_GROWTH_MIN) &&
                    ((ledger.rate < KIB && ++calls % KIB) || os_now_ms() - profile.written_at < PROFILE_AGE_MAX)))
        return;
    profile_write_own(MOMENT_PEAK);
    profile.written_peak = ledger.peak;
    profile.written_at = os_now_ms();
}

int profile_dump(const char *path)
{
    return profile_write(path ? path : profile_path(MOMENT_NOW), MOMENT_NOW);
}

void profile_finish(void)
{
    profile.complained = false;
    profile_write_own(MOMENT_NOW);
    profile_write_own(MOMENT_PEAK);
    /* Threads that are still at work must not begin a file that the exit would leave half written. */
    profile.written_peak = SIZE_MAX;
}

/* A child that only execs should leave no file, so it writes none until it outgrows what it inherited. */
void profile_after_fork_in_child(void)
{
    records_reset_peak();
    profile.written_peak = ledger.peak;
    profile.written_at = os_now_ms();
}
