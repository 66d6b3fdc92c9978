/* Paths as users type them, without malloc. A shell leaves the tilde of --flag=~/x alone, and so does a service's
 * configuration. Both calls fill PATH_MAX bytes at most, and give 0 or an errno. */
#pragma once

/* Makes the path absolute, since the program may change its directory. `home` may be NULL. */
int path_resolve(char *into, const char *path, const char *home);
/* The same for the start of files' names. A folder stands for "mymalloc" in that folder. */
int path_resolve_prefix(char *into, const char *prefix, const char *home);
