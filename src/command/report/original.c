#include "command/report/original.h"

#include "command/command.h"

#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <inttypes.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* From the least use to the most. */
enum likeness { LIKENESS_UNREADABLE, LIKENESS_CHANGED, LIKENESS_UNKNOWN, LIKENESS_SAME_INODE, LIKENESS_SAME_BUILD };

static bool original_is_later(struct timespec a, struct timespec b)
{
    return a.tv_sec != b.tv_sec ? a.tv_sec > b.tv_sec : a.tv_nsec > b.tv_nsec;
}

/* Without a build ID nothing is certain: inodes are reused, and copying changes both inodes and dates. */
static enum likeness original_compare(const struct heapfile *profile, const struct heapfile_mapping *mapping,
                                      const struct binary *binary, const struct stat *status)
{
    char id[BINARY_ID_MAX];
    if (*mapping->build_id)
        return binary_build_id(binary, id) && strcmp(id, mapping->build_id) == 0 ? LIKENESS_SAME_BUILD
                                                                                 : LIKENESS_CHANGED;
    if (original_is_later(status->st_mtim, profile->written) || (mapping->was_deleted && status->st_nlink))
        return LIKENESS_CHANGED;
    return status->st_ino == mapping->inode ? LIKENESS_SAME_INODE : LIKENESS_UNKNOWN;
}

/* Leaves `binary` open from LIKENESS_UNKNOWN up, and errno set for LIKENESS_UNREADABLE. The profile may name a device
 * or a pipe, which must not even be opened. */
static enum likeness original_try(const struct heapfile *profile, const struct heapfile_mapping *mapping,
                                  const char *path, struct binary *binary)
{
    struct stat status;
    if (stat(path, &status))
        return LIKENESS_UNREADABLE;
    if (!S_ISREG(status.st_mode))
        return LIKENESS_CHANGED;
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
    if (fd < 0)
        return LIKENESS_UNREADABLE;
    enum likeness likeness =
        binary_begin(binary, fd, 0) ? original_compare(profile, mapping, binary, &status) : LIKENESS_CHANGED;
    if (likeness == LIKENESS_CHANGED)
        close(fd);
    return likeness;
}

/* The user may have put a copy beside the profile. And a process that still runs keeps the files that an upgrade has
 * replaced: its program for anyone who may look at it, and its libraries for root. */
static const char *original_open_elsewhere(const struct heapfile *profile, const struct heapfile_mapping *mapping,
                                           const char *root, struct binary *binary)
{
    const char *slash = strrchr(profile->path, '/'), *paths[4] = {NULL};
    paths[0] = command_format("%.*s%s", slash ? (int)(slash - profile->path) : 1, slash ? profile->path : ".",
                              strrchr(mapping->path, '/'));
    if (fnmatch("/proc/*/root", root, 0) == 0) {
        int length = (int)(strlen(root) - strlen("/root"));
        paths[1] = command_format("%.*s/exe", length, root);
        paths[2] = command_format("%.*s/map_files/%" PRIx64 "-%" PRIx64, length, root, mapping->start, mapping->end);
    }
    for (const char **path = paths; *path; path++) {
        enum likeness likeness = original_try(profile, mapping, *path, binary);
        if (likeness >= LIKENESS_SAME_INODE)
            return *path;
        if (likeness == LIKENESS_UNKNOWN)
            close(binary->fd);
    }
    return NULL;
}

const char *original_open(const struct heapfile *profile, const struct heapfile_mapping *mapping, const char *root,
                          struct binary *binary, struct notes *notes)
{
    const char *path = command_format("%s%s", root ? root : "", mapping->path);
    enum likeness likeness = original_try(profile, mapping, path, binary);
    int error = errno;
    if (likeness >= LIKENESS_UNKNOWN) {
        if (likeness == LIKENESS_UNKNOWN)
            notes_add(notes, command_format("names in %s may be wrong: it is a copy or a replacement of the file that "
                                            "was profiled, and the profile has no build ID to tell which",
                                            path));
        if (likeness == LIKENESS_SAME_INODE)
            notes_add(notes, "files for which the profile has no build ID were recognised by inode and date; their "
                             "names are wrong if they were rebuilt and the profile was copied afterwards");
        return path;
    }
    const char *other = original_open_elsewhere(profile, mapping, root ? root : "", binary);
    if (!other && likeness == LIKENESS_CHANGED)
        notes_add(notes, command_format("%s has changed since it was profiled, so it gets offsets, not names", path));
    else if (!other)
        notes_add(notes, command_format("cannot read %s (%s), so it gets offsets, not names", path, strerror(error)));
    if (!other && *mapping->build_id)
        notes_add(notes, "for names, put a copy of each file as it was beside the profile, or give --root");
    return other;
}
