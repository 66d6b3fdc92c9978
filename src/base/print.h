/* Messages without malloc or stdio, and the one function that ends the process. */
#pragma once

#include "base/base.h"

/* Writes one line to stderr, after "mymalloc: ". Knows %s, %.*s, %zu and %p. Control characters become '?'. */
void print_line(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Prints a checker's fault, if it found one, and gives 1; or else gives 0. */
int print_check_result(const char *fault);

/* Names the fault and its address, then aborts. */
_Noreturn COLD void fatal(const char *fault, const void *address);
