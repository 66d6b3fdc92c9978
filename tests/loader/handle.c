/* usage: handle NAME... Prints those names for which libc's own handle gives another function than the process has. */
#include <dlfcn.h>
#include <stdio.h>

int main(int argc, char **argv)
{
    void *libc = dlopen("libc.so.6", RTLD_NOW);
    for (int index = 1; index < argc; index++)
        if (dlsym(libc, argv[index]) != dlsym(RTLD_DEFAULT, argv[index]))
            puts(argv[index]);
    return !libc;
}
