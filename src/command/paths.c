#include "command/paths.h"

#include "base/options.h"
#include "base/parse.h"
#include "command/command.h"
#include "inspect/common/path.h"
#include "inspect/common/text.h"
#include "inspect/leaks/patterns.h"

#include <errno.h>
#include <limits.h>
#include <pwd.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* As in a shell, "~name" stays as it is if there is no such user. */
static char *paths_expand(const char *path)
{
    if (*path != '~')
        return command_format("%s", path);
    size_t length = strcspn(path, "/");
    char *name = command_format("%.*s", (int)length - 1, path + 1);
    const char *home = *name ? NULL : getenv("HOME");
    const struct passwd *user = home && *home ? NULL : *name ? getpwnam(name) : getpwuid(getuid());
    home = user ? user->pw_dir : home;
    free(name);
    if (length == 1 && !(home && *home))
        command_fail("cannot expand %s: HOME is not set", path);
    return home ? command_format("%s%s", home, path + length) : command_format("%s", path);
}

/* It stays relative only if the current folder has no name. */
static char *paths_absolute(const char *path)
{
    char *expanded = paths_expand(path), absolute[PATH_MAX];
    if (path_resolve(absolute, expanded, NULL))
        return expanded;
    free(expanded);
    return command_format("%s", absolute);
}

void paths_take(const char **into, const char *flag, const char *value)
{
    if (!*value || name_after(value, "--"))
        command_fail("%s needs a path", flag);
    if (*into)
        command_fail("%s takes one path, but was given twice", flag);
    *into = paths_expand(value);
}

void paths_set_prefix(const char *flag, const char *name, const char *prefix)
{
    if (!*prefix)
        command_fail("%s= needs a prefix after the equals sign", flag);
    char *path = paths_absolute(prefix);
    command_set(name, path);
    free(path);
}

void paths_set_suppressions(const char *value)
{
    static const char *given;
    static struct patterns patterns;
    paths_take(&given, "--suppressions", value);
    int error = patterns_read(&patterns, given);
    if (error)
        command_fail("cannot read %s: %s", given, error == ESPIPE ? "it is a pipe, not a file" : strerror(error));
    if (patterns.bad_line)
        command_fail("line %zu of %s is neither leak:PATTERN nor a comment", patterns.bad_line, given);
    char *path = paths_absolute(given);
    command_set("MYMALLOC_SUPPRESSIONS", path);
    free(path);
}

/* Adds a line that names this process's files. If they cannot be written, the library says so instead. */
static void paths_add_files(struct text *text, const char *variable, const char *first, const char *second)
{
    const char *prefix = options_prefix(getenv(variable));
    char path[PATH_MAX];
    if (!prefix || path_resolve_prefix(path, prefix, getenv("HOME")) || path_check_prefix(path))
        return;
    text_format(text, "mymalloc: writing ");
    text_add_name(text, path, strlen(path));
    text_format(text, ".%d%s", getpid(), first);
    if (second) {
        text_format(text, " and ");
        text_add_name(text, path, strlen(path));
        text_format(text, ".%d%s", getpid(), second);
    }
    text_format(text, "; child processes write their own\n");
}

void paths_announce(void)
{
    /* Unlike stdio, this survives a stderr that nobody reads. */
    struct text text;
    text_begin(&text, handle_of(STDERR_FILENO));
    paths_add_files(&text, "MYMALLOC_PROFILE", ".heap", ".peak.heap for mymalloc --report");
    paths_add_files(&text, "MYMALLOC_LOG", ".log", NULL);
    text_end(&text);
}
