/* Buffered output without malloc. The program may close any descriptor and reuse its number, so the file's identity is
 * checked before every write. */
#pragma once

#include "base/base.h"

#define TEXT_BYTES_MAX 32

/* A descriptor, and the file that it stood for. */
struct handle {
    int fd;
    uint64_t device, inode;
};

struct text {
    struct handle handle;
    int error; /* the first errno; once it is set, output is dropped */
    size_t length;
    char *buffer;
};

struct handle handle_of(int fd);
bool handle_is_intact(struct handle handle);
/* Does nothing if the number has gone to another file. */
void handle_close(struct handle handle);

void text_begin(struct text *text, struct handle handle);
void text_add(struct text *text, const char *bytes, size_t length);
/* For the user's strings: control characters become '?'. */
void text_add_name(struct text *text, const char *name, size_t length);
void text_add_hex(struct text *text, uintptr_t number);
/* "512 B", "1.5 MiB". */
const char *text_bytes(char into[TEXT_BYTES_MAX], size_t bytes);
void text_add_bytes(struct text *text, size_t bytes);
/* "mymalloc: TITLE of PROGRAM (pid N)". */
void text_add_title(struct text *text, const char *title, const char *program, int pid);
/* For short pieces. No floating point, which would follow the program's locale. */
void text_format(struct text *text, const char *format, ...) __attribute__((format(printf, 2, 3)));
/* Gives 0 or an errno. The descriptor stays open. */
int text_end(struct text *text);

/* Opens a file for reading. Gives the descriptor, or minus an errno. */
int file_open(const char *path);
/* Gives the bytes read, and 0 at the end or on failure. */
size_t file_read_at(int fd, void *buffer, size_t size, size_t offset);
void file_close(int fd);
