/* The program that the command is about to become. */
#pragma once

/* Warns if the loader will not preload anything into the program that execvp would run. */
void program_check(const char *name);
