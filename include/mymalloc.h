/* mymalloc's own calls. malloc, free and their relatives are declared by <stdlib.h> and <malloc.h>, as ever. */
#ifndef MYMALLOC_H
#define MYMALLOC_H

#ifdef __cplusplus
extern "C" {
#endif

/* The library's version, such as "0.1.0". The string is static. */
const char *mymalloc_version(void);

/* Verifies the invariants of the process's heap, other threads' caches aside. Gives 0 if they hold; otherwise it
 * names the first fault on stderr and gives 1. It reads every block's header, so it is for tests and debugging. */
int mymalloc_check(void);

#ifdef __cplusplus
}
#endif

#endif
