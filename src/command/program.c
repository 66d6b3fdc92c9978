#include "command/program.h"

#include "base/libc/names.h"
#include "base/print.h"
#include "command/command.h"
#include "inspect/common/binary.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>
#include <unistd.h>

/* The kernel's limits: on a script's first line, and on scripts that are interpreters of scripts. */
#define PROGRAM_LINE_MAX 256
#define PROGRAM_SCRIPTS_MAX 4

/* As execvp would. NULL leaves it to execvp to say what is wrong. */
static char *program_find(const char *name)
{
    if (strchr(name, '/'))
        return command_format("%s", name);
    const char *search = getenv("PATH");
    for (const char *folder = search ? search : "/bin:/usr/bin";; folder++) {
        int length = (int)strcspn(folder, ":");
        char *path = command_format("%.*s%s%s", length, folder, length ? "/" : "", name);
        struct stat status;
        if (stat(path, &status) == 0 && S_ISREG(status.st_mode) && access(path, X_OK) == 0)
            return path;
        free(path);
        folder += length;
        if (!*folder)
            return NULL;
    }
}

static const char *program_privilege(const char *path, const struct stat *status)
{
    struct statvfs mount;
    if (statvfs(path, &mount) == 0 && mount.f_flag & ST_NOSUID)
        return NULL;
    /* With no_new_privs the IDs stay as they are, but capabilities still make the loader wary. */
    mode_t mode = prctl(PR_GET_NO_NEW_PRIVS, 0L, 0L, 0L, 0L) == 1 ? 0 : status->st_mode;
    if (mode & S_ISUID && status->st_uid != getuid())
        return "is setuid";
    if (mode & S_ISGID && mode & S_IXGRP && status->st_gid != getgid())
        return "is setgid";
    return getuid() && getxattr(path, "security.capability", NULL, 0) > 0 ? "has file capabilities" : NULL;
}

/* The other C library's loader would not pass over our library, but end the program with a message about symbols. */
static void program_require_our_libc(const char *path, int fd, const Elf64_Phdr *interpreter)
{
    char loader[PATH_MAX] = {0};
    if (interpreter->p_filesz >= sizeof loader ||
        pread(fd, loader, interpreter->p_filesz, (off_t)interpreter->p_offset) <= 0)
        return;
    const char *name = strrchr(loader, '/');
    if (name && strncmp(name + 1, LIBC_OTHER_LOADER, strlen(LIBC_OTHER_LOADER)) == 0)
        command_fail("%s is built for " LIBC_OTHER_NAME ", and this mymalloc for " LIBC_NAME
                     "; use the build for " LIBC_OTHER_NAME,
                     path);
}

static const char *program_elf_obstacle(const char *path, int fd)
{
    struct binary binary;
    bool is_64_bit = binary_begin(&binary, fd, 0);
    if (memcmp(binary.header.e_ident, ELFMAG, SELFMAG) != 0)
        return NULL;
    if (!is_64_bit || binary.header.e_machine != BINARY_MACHINE)
        return "is built for another kind of machine";
    Elf64_Phdr segment = {0};
    for (size_t index = 0; index < binary.header.e_phnum; index++) {
        if (!binary_segment(&binary, index, &segment))
            return NULL;
        if (segment.p_type == PT_INTERP) {
            program_require_our_libc(path, fd, &segment);
            return NULL;
        }
    }
    return "is statically linked";
}

/* It names no interpreter, yet it preloads. */
static bool program_is_loader(const struct stat *status)
{
    Dl_info loader;
    struct stat own;
    return dladdr((void *)getauxval(AT_BASE), &loader) && stat(loader.dli_fname, &own) == 0 &&
           own.st_dev == status->st_dev && own.st_ino == status->st_ino;
}

static bool program_check_file(const char *path, int scripts_left)
{
    struct stat status = {0};
    if (stat(path, &status) || !S_ISREG(status.st_mode) || program_is_loader(&status))
        return S_ISREG(status.st_mode);
    char line[PROGRAM_LINE_MAX + 1] = {0};
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    bool is_script = pread(fd, line, PROGRAM_LINE_MAX, 0) > 2 && line[0] == '#' && line[1] == '!';
    const char *obstacle = is_script ? NULL : program_privilege(path, &status);
    if (obstacle || (obstacle = program_elf_obstacle(path, fd)))
        print_line("warning: %s %s, so it will run without mymalloc", path, obstacle);
    if (fd >= 0)
        close(fd);
    if (is_script && scripts_left) {
        char *interpreter = line + 2 + strspn(line + 2, " \t");
        interpreter[strcspn(interpreter, " \t\n")] = 0;
        return program_check_file(interpreter, scripts_left - 1);
    }
    return !obstacle;
}

bool program_check(const char *name)
{
    char *path = program_find(name);
    bool is_served = path && program_check_file(path, PROGRAM_SCRIPTS_MAX);
    free(path);
    return is_served;
}
