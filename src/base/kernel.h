/* The one door to the kernel. It bypasses libc, whose wrappers set errno and may be interposed by code that
 * allocates. Tests wrap it to make calls fail. */
#pragma once

/* Gives the call's result, or minus its errno. */
long kernel_call(long number, long a, long b, long c, long d, long e);
