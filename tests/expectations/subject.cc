// Allocates in every way, names the file whose malloc it got, and then makes the mistake that its argument names.
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <dlfcn.h>
#include <malloc.h>
#include <new>
#include <pthread.h>
#include <sys/wait.h>
#include <unistd.h>

static void *allocate(void *unused)
{
    for (size_t size = 1; size < 3000000; size += size / 8 + 1) {
        free(reallocarray(calloc(1, size), size, 2));
        free(aligned_alloc(64, 64 * size));
        free(strdup("text"));
        delete[] new char[size];
        delete new (std::nothrow) long;
        operator delete(operator new(size, std::align_val_t(256)), std::align_val_t(256));
        void *block = malloc(size);
        if (malloc_usable_size(block) < size)
            abort();
        // The sanitizers lack this call, so it is mymalloc's even where the block is theirs.
        auto free_sized = reinterpret_cast<void (*)(void *, size_t)>(dlsym(RTLD_DEFAULT, "free_sized"));
        free_sized ? free_sized(block, size) : free(block);
    }
    return unused;
}

int main(int argc, char **argv)
{
    pthread_t thread;
    if (pthread_create(&thread, nullptr, allocate, nullptr) || pthread_join(thread, nullptr))
        return 2;
    if (fork() == 0)
        _exit(allocate(nullptr) != nullptr);
    int status = -1;
    if (wait(&status) < 0 || status)
        return 2;
    malloc_trim(0);

    Dl_info where;
    dladdr(dlsym(RTLD_DEFAULT, "malloc"), &where);
    printf("%s %s\n", basename(where.dli_fname), dlsym(RTLD_DEFAULT, "mymalloc_version") ? "loaded" : "absent");
    fflush(stdout);

    const char *mistake = argc > 1 ? argv[1] : "";
    char *volatile block = new char[10];
    if (strcmp(mistake, "overflow") == 0)
        block[10] = 1;
    if (strcmp(mistake, "mismatch") == 0)
        free(block);
    else
        delete[] block;
}
