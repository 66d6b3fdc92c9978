// A user's program that names nothing of mymalloc's, nor malloc or new. It prints the file whose heap served it.
#include <cstdio>
#include <dlfcn.h>
#include <string>

int main()
{
    const size_t size = 4000000;
    std::string text;
    text.reserve(size);
    char *block = &text[0];
    // Looked up at run time, so that the linker sees no reason to keep the library. Ours stops the program if it is
    // asked about a block of another allocator's.
    void *usable_size = dlsym(RTLD_DEFAULT, "malloc_usable_size");
    Dl_info provider;
    if (!dladdr(usable_size, &provider) || reinterpret_cast<size_t (*)(void *)>(usable_size)(block) < size)
        return 1;
    std::puts(provider.dli_fname);
    return 0;
}
