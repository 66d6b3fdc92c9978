/* The paths in the command's flags. A shell leaves the tilde of --flag=~/x alone, so we expand it. */
#pragma once

/* A new string. It stays relative only if the current folder has no name. */
char *paths_absolute(const char *path);
/* Stores the value of a flag that names one file. */
void paths_take(const char **into, const char *flag, const char *value);
/* Says on stderr which files this process will write once it has become the program. It is said beforehand, since the
 * command is gone by the end, and the program may be killed. */
void paths_announce_profiles(const char *prefix);
