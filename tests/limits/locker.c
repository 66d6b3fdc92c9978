/* usage: locker SIZE. Locks all its memory as an ordinary user may, and succeeds if it then gets 4 MiB in such blocks.
 */
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#define MIB ((size_t)1 << 20)

static void *volatile last;

int main(int argc, char **argv)
{
    if (argc != 2 || !dlsym(RTLD_DEFAULT, "mymalloc_version") ||
        setrlimit(RLIMIT_MEMLOCK, &(struct rlimit){8 * MIB, 8 * MIB}) || (geteuid() == 0 && setuid(65534)) ||
        !(last = malloc(100)) || mlockall(MCL_CURRENT | MCL_FUTURE))
        return 2;
    size_t size = strtoul(argv[1], NULL, 10), taken = 0;
    while (taken < 8 * MIB && (last = malloc(size)))
        taken += size;
    if (taken >= 4 * MIB && taken < 8 * MIB)
        return 0;
    fprintf(stderr, "got %zu bytes\n", taken);
    return 1;
}
