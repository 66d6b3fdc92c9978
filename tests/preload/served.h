/* Linking served.c makes a test program refuse to run unless mymalloc serves it; or, with TEST_ON_GLIBC set, glibc. */
#pragma once

#include <stdbool.h>

bool served_by_us(void);
/* Whether the allocator follows glibc 2.36 where later versions differ. */
bool served_like_glibc_2_36(void);
/* mymalloc_check; 0 on glibc. */
int served_check(void);
