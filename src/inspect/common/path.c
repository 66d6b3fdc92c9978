#include "inspect/common/path.h"

#include "base/base.h"
#include "base/kernel.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#define PATH_DEFAULT_NAME "mymalloc"

/* With a slash between, unless `into` is empty or ends with one. */
static int path_append(char *into, const char *more)
{
    size_t used = strlen(into), length = strlen(more);
    if (used + length + 2 > PATH_MAX)
        return ENAMETOOLONG;
    if (used && into[used - 1] != '/')
        into[used++] = '/';
    memcpy(into + used, more, length + 1);
    return 0;
}

int path_resolve(char *into, const char *path, const char *home)
{
    *into = 0;
    bool is_alone = *path && (!path[1] || path[1] == '/');
    if (*path == '~' && is_alone) {
        if (!home || *home != '/')
            return ENOENT;
        int error = path_append(into, home);
        return error ? error : path_append(into, path + 1 + strspn(path + 1, "/"));
    }
    long result = *path == '/' ? 0 : kernel_call(SYS_getcwd, (long)into, PATH_MAX, 0, 0, 0);
    /* The kernel calls a folder outside the process's root "(unreachable)". */
    if (result > 0 && *into != '/')
        return ENOENT;
    if (*path == '.' && is_alone)
        path += 1 + strspn(path + 1, "/");
    return result < 0 ? (int)-result : path_append(into, path);
}

int path_resolve_prefix(char *into, const char *prefix, const char *home)
{
    int error = path_resolve(into, prefix, home);
    if (error)
        return error;
    struct stat status = {0};
    kernel_call(SYS_newfstatat, AT_FDCWD, (long)into, (long)&status, 0, 0);
    return S_ISDIR(status.st_mode) || into[strlen(into) - 1] == '/' ? path_append(into, PATH_DEFAULT_NAME) : 0;
}

int path_check_prefix(char *prefix)
{
    char *name = strrchr(prefix, '/') + 1, first = *name;
    *name = 0;
    long result = kernel_call(SYS_faccessat, AT_FDCWD, (long)prefix, W_OK | X_OK, 0, 0);
    *name = first;
    return (int)-result;
}
