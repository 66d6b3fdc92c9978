/* Takes a block from libc's own handle as it starts, and looks up the matching free only at the end. */
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>

static void *libc, *block;

__attribute__((constructor)) static void take(void)
{
    libc = dlopen("libc.so.6", RTLD_NOW);
    block = ((void *(*)(size_t))dlsym(libc, "malloc"))(100);
}

__attribute__((destructor)) static void give_back(void)
{
    ((void (*)(void *))dlsym(libc, "free"))(block);
    puts("given back");
}
