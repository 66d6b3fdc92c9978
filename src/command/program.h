/* The program that the command is about to become. */
#pragma once

#include <stdbool.h>

/* Warns if the loader will not preload anything into the program that execvp would run. False then, or if there is no
 * such program. */
bool program_check(const char *name);
