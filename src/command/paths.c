#include "command/paths.h"

#include "base/options.h"
#include "base/parse.h"
#include "command/command.h"
#include "command/report/words.h"
#include "inspect/common/path.h"
#include "inspect/common/text.h"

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

char *paths_absolute(const char *path)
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

/* If not, the library says why. */
static bool paths_can_write(char *prefix)
{
    char *name = strrchr(prefix, '/') + 1, first = *name;
    *name = 0;
    bool can = access(prefix, W_OK | X_OK) == 0;
    *name = first;
    return can;
}

void paths_announce_profiles(const char *prefix)
{
    char path[PATH_MAX];
    if (path_resolve_prefix(path, parse_is_one_of(prefix, PARSE_YES) ? PROFILE_DEFAULT_PREFIX : prefix,
                            getenv("HOME")) ||
        !paths_can_write(path))
        return;
    char *clean = words_clean(path);
    char *line = command_format("mymalloc: writing %s.%d.heap and %s.%d.peak.heap for mymalloc --report; "
                                "child processes write their own\n",
                                clean, getpid(), clean, getpid());
    /* Unlike stdio, this survives a stderr that nobody reads. */
    struct text text;
    text_begin(&text, handle_of(STDERR_FILENO));
    text_add(&text, line, strlen(line));
    text_end(&text);
    free(line);
    free(clean);
}
