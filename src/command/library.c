#include "command/library.h"

#include "command/command.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <unistd.h>

#ifndef LIBRARY_NAME
#define LIBRARY_NAME "libmymalloc.so"
#define LIBRARY_FOLDER "../lib"
#endif

/* The folder's real path, if the library is in it. */
static char *library_try(const char *home, const char *relative)
{
    char *folder = command_format("%s/%s", home, relative), *file = command_format("%s/" LIBRARY_NAME, folder);
    char *found = access(file, R_OK) == 0 ? realpath(folder, NULL) : NULL;
    free(folder);
    free(file);
    return found;
}

static char *library_find_folder(void)
{
    char *home = realpath("/proc/self/exe", NULL);
    if (!home && !(home = realpath((const char *)getauxval(AT_EXECFN), NULL)))
        command_fail("cannot find where this command is: %s", strerror(errno));
    *strrchr(home, '/') = 0;
    char *folder = library_try(home, ".");
    if (!folder && !(folder = library_try(home, LIBRARY_FOLDER)))
        command_fail("cannot find " LIBRARY_NAME " in %s or in %s/" LIBRARY_FOLDER, home, home);
    free(home);
    return folder;
}

static void library_prepend(const char *variable, const char *entry)
{
    const char *old = getenv(variable);
    char *list = old && *old ? command_format("%s:%s", entry, old) : command_format("%s", entry);
    command_set(variable, list);
    free(list);
}

/* The loader splits LD_PRELOAD at spaces and colons, and its search path at colons and semicolons. */
void library_preload(void)
{
    char *folder = library_find_folder(), *path = command_format("%s/" LIBRARY_NAME, folder);
    if (strchr(folder, ':') || (strchr(folder, ' ') && strchr(folder, ';')))
        command_fail("the loader cannot preload from a path with a colon, or a space and a semicolon: %s", path);
    if (strchr(folder, ' '))
        library_prepend("LD_LIBRARY_PATH", folder);
    library_prepend("LD_PRELOAD", strchr(folder, ' ') ? LIBRARY_NAME : path);
    free(path);
    free(folder);
}
