/* Paths as users type them, without malloc. A shell leaves the tilde of --flag=~/x alone, and so does a service's
 * configuration. `into` has room for PATH_MAX bytes. Each call gives 0 or an errno. */
#pragma once

/* Makes the path absolute, since the program may change its directory. `home` may be NULL. */
int path_resolve(char *into, const char *path, const char *home);
/* The same for the start of files' names. A folder stands for "mymalloc" in that folder. */
int path_resolve_prefix(char *into, const char *prefix, const char *home);
/* Whether files can be made under a prefix that has been resolved. It is changed only for the while. */
int path_check_prefix(char *prefix);
