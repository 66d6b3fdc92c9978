/* The paths in the command's flags. A shell leaves the tilde of --flag=~/x alone, so we expand it. */
#pragma once

/* Sets the variable `name`. An absolute prefix keeps the files together when programs are started from other folders.
 */
void paths_set_prefix(const char *flag, const char *name, const char *prefix);
/* The library would warn of a bad file and run on. Here it is refused, before the program has done anything. */
void paths_set_suppressions(const char *value);
/* Stores the value of a flag that names one file. */
void paths_take(const char **into, const char *flag, const char *value);
/* Says on stderr which files this process will write once it has become the program. It is said beforehand, since the
 * command is gone by the end, and the program may be killed. */
void paths_announce(void);
