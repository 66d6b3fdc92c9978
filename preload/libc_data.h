/* Finds libc's own variables, of which the executable may have copies. */
#pragma once

/* NULL if there is no such variable. The shared library has a definition that spares the loader. */
const void *libc_data(const char *name);
