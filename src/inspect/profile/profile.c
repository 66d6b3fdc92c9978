#include "inspect/profile/profile.h"

#include "base/kernel.h"
#include "base/options.h"
#include "base/os.h"
#include "base/vdso.h"
#include "inspect/common/path.h"
#include "inspect/common/report.h"
#include "inspect/profile/format.h"
#include "inspect/profile/mappings.h"
#include "inspect/profile/records.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>

/* A file costs up to a millisecond. So the files are rewritten when the peak has grown by this share and these bytes,
 * or else when anything has changed and a pause is over. The pause doubles, between these milliseconds. */
#define PROFILE_GROWTH_DIVISOR 4
#define PROFILE_GROWTH_MIN (8 * MIB)
#define PROFILE_PAUSE_MIN 125
#define PROFILE_PAUSE_MAX 2000
/* Room for what we append to a prefix or a path. */
#define PROFILE_SUFFIX_MAX 32

enum moment { MOMENT_NOW, MOMENT_PEAK };

static struct {
    struct profile_buffers {
        char prefix[PATH_MAX], path[PATH_MAX + PROFILE_SUFFIX_MAX], draft[PATH_MAX + 2 * PROFILE_SUFFIX_MAX];
        char maps[4 * KIB];
    } * buffers;
    size_t written_peak;
    _Atomic uint64_t due_at; /* only a hint without the ledger's lock */
    uint64_t pause;          /* 0 until this process has written */
    bool is_finished;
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

/* The peak's file is written often, so it leaves out the sites that held nothing then. */
static void profile_add_sites(struct text *text, enum moment moment)
{
    struct tally all_held = {0}, all_ever = {0};
    for (const struct site *site = ledger.newest; site; site = site->older) {
        tally_add(&all_held, moment == MOMENT_PEAK ? site_at_peak(site) : site->live);
        tally_add(&all_ever, moment == MOMENT_PEAK ? site_at_peak(site) : site->ever);
    }
    format_add_header(text, all_held, all_ever, ledger.rate);
    for (const struct site *site = ledger.newest; site; site = site->older) {
        struct tally held = moment == MOMENT_PEAK ? site_at_peak(site) : site->live;
        struct tally ever = moment == MOMENT_PEAK ? held : site->ever;
        format_add_stack(text, held, ever, site->frames, site->depth);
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

bool profile_is_due(void)
{
    return !load_relaxed(&ledger.is_written) && vdso_now_ms() >= load_relaxed(&profile.due_at);
}

void profile_keep_up(void)
{
    size_t growth = excess_of(ledger.peak, profile.written_peak);
    bool has_leapt = growth >= max_size(profile.written_peak / PROFILE_GROWTH_DIVISOR, PROFILE_GROWTH_MIN);
    if (profile.is_finished || !(has_leapt || !profile.pause || profile_is_due()))
        return;
    int error = errno;
    if (growth)
        profile_write_own(MOMENT_PEAK);
    profile_write_own(MOMENT_NOW);
    errno = error;
    profile.written_peak = ledger.peak;
    if (!has_leapt || !profile.pause)
        profile.pause = min_size(max_size(2 * profile.pause, PROFILE_PAUSE_MIN), PROFILE_PAUSE_MAX);
    store_relaxed(&profile.due_at, vdso_now_ms() + profile.pause);
    store_relaxed(&ledger.is_written, true);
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
    profile.is_finished = true;
}

/* A child that only execs should leave no file, so it writes none until its first sample, or until it has lived a
 * while. */
void profile_after_fork_in_child(void)
{
    records_reset_peak();
    profile.written_peak = ledger.peak;
    profile.pause = 0;
    store_relaxed(&profile.due_at, vdso_now_ms() + PROFILE_PAUSE_MAX);
    store_relaxed(&ledger.is_written, false);
}
