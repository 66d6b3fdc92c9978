/* What every part of the mymalloc command uses. */
#pragma once

/* As env(1) has them, apart from the statuses that programs use. */
enum { STATUS_OUR_FAILURE = 125, STATUS_CANNOT_RUN = 126, STATUS_NOT_FOUND = 127 };

/* One line on stderr, and then STATUS_OUR_FAILURE. */
_Noreturn void command_fail(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* A new string, never NULL. */
char *command_format(const char *format, ...) __attribute__((format(printf, 1, 2), returns_nonnull));
void command_set(const char *name, const char *value);
