#include "inspect/common/text.h"

#include "base/kernel.h"
#include "base/os.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>

/* Mapped, since the calling thread's stack may be tiny. A whole number of pages on any machine. */
#define TEXT_BUFFER (64 * KIB)
#define TEXT_PIECE_MAX 256
/* Seconds to wait for a reader to make room. */
#define TEXT_PATIENCE 5

struct handle handle_of(int fd)
{
    struct stat status = {0};
    if (kernel_call(SYS_fstat, fd, (long)&status, 0, 0, 0))
        return (struct handle){.fd = -1};
    return (struct handle){fd, status.st_dev, status.st_ino};
}

bool handle_is_intact(struct handle handle)
{
    struct handle now = handle_of(handle.fd);
    return now.fd >= 0 && now.device == handle.device && now.inode == handle.inode;
}

void handle_close(struct handle handle)
{
    if (handle_is_intact(handle))
        file_close(handle.fd);
}

void text_begin(struct text *text, struct handle handle)
{
    *text = (struct text){.handle = handle, .buffer = os_map(TEXT_BUFFER)};
    if (!text->buffer)
        text->error = ENOMEM;
}

/* A write that fails may raise a signal too, which by default ends the program. */
static long text_write_quietly(int fd, const char *bytes, size_t length)
{
    uint64_t raised = 1 << (SIGPIPE - 1) | 1 << (SIGXFSZ - 1), mask = 0, pending = 0;
    bool blocked = kernel_call(SYS_rt_sigprocmask, SIG_BLOCK, (long)&raised, (long)&mask, sizeof mask, 0) == 0;
    if (mask & raised)
        kernel_call(SYS_rt_sigpending, (long)&pending, sizeof pending, 0, 0, 0);
    long written = kernel_call(SYS_write, fd, (long)bytes, (long)length, 0, 0);
    /* A pipe that loses its reader midway gives both a count and the signal. */
    uint64_t ours = raised & ~pending;
    if (written != (long)length)
        kernel_call(SYS_rt_sigtimedwait, (long)&ours, 0, (long)&(struct timespec){0}, sizeof ours, 0);
    if (blocked)
        kernel_call(SYS_rt_sigprocmask, SIG_SETMASK, (long)&mask, 0, sizeof mask, 0);
    return written;
}

/* For a descriptor that the program has made non-blocking. */
static bool text_await_room(int fd)
{
    struct pollfd wanted = {.fd = fd, .events = POLLOUT};
    return kernel_call(SYS_ppoll, (long)&wanted, 1, (long)&(struct timespec){.tv_sec = TEXT_PATIENCE}, 0, 0) > 0;
}

static void text_flush(struct text *text)
{
    for (size_t done = 0; done < text->length && !text->error;) {
        long written = -EBADF;
        if (handle_is_intact(text->handle))
            written = text_write_quietly(text->handle.fd, text->buffer + done, text->length - done);
        if (written > 0)
            done += (size_t)written;
        else if (written != -EINTR && !(written == -EAGAIN && text_await_room(text->handle.fd)))
            text->error = written ? (int)-written : EIO;
    }
    text->length = 0;
}

void text_add(struct text *text, const char *bytes, size_t length)
{
    while (length && !text->error) {
        size_t part = min_size(length, TEXT_BUFFER - text->length);
        memcpy(text->buffer + text->length, bytes, part);
        text->length += part;
        bytes += part;
        length -= part;
        if (text->length == TEXT_BUFFER)
            text_flush(text);
    }
}

void text_add_name(struct text *text, const char *name, size_t length)
{
    for (size_t index = 0; index < length; index++)
        text_add(text, (unsigned char)name[index] < ' ' ? "?" : name + index, 1);
}

void text_add_hex(struct text *text, uintptr_t number)
{
    char digits[2 + 2 * sizeof number];
    size_t first = sizeof digits;
    do
        digits[--first] = "0123456789abcdef"[number % 16];
    while (number /= 16);
    digits[--first] = 'x';
    digits[--first] = '0';
    text_add(text, digits + first, sizeof digits - first);
}

const char *text_bytes(char into[TEXT_BYTES_MAX], size_t bytes)
{
    unsigned power = log2_floor(bytes | 1) / 10;
    size_t tenths = power ? ((bytes >> 10 * (power - 1)) * 10 + KIB / 2) / KIB : 0;
    if (power)
        snprintf(into, TEXT_BYTES_MAX, "%zu.%zu %ciB", tenths / 10, tenths % 10, " KMGTPE"[power]);
    else
        snprintf(into, TEXT_BYTES_MAX, "%zu B", bytes);
    return into;
}

void text_add_bytes(struct text *text, size_t bytes)
{
    char words[TEXT_BYTES_MAX];
    text_format(text, "%s", text_bytes(words, bytes));
}

void text_add_title(struct text *text, const char *title, const char *program, int pid)
{
    text_format(text, "mymalloc: %s of ", title);
    text_add_name(text, program, strlen(program));
    text_format(text, " (pid %d)", pid);
}

void text_format(struct text *text, const char *format, ...)
{
    char piece[TEXT_PIECE_MAX];
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(piece, sizeof piece, format, arguments);
    va_end(arguments);
    if (length > 0)
        text_add(text, piece, min_size((size_t)length, sizeof piece - 1));
}

int text_end(struct text *text)
{
    text_flush(text);
    if (text->buffer)
        os_unmap(text->buffer, TEXT_BUFFER);
    return text->error;
}

int file_open(const char *path)
{
    return (int)kernel_call(SYS_openat, AT_FDCWD, (long)path, O_RDONLY | O_CLOEXEC, 0, 0);
}

size_t file_read_at(int fd, void *buffer, size_t size, size_t offset)
{
    long count;
    do
        count = kernel_call(SYS_pread64, fd, (long)buffer, (long)size, (long)offset, 0);
    while (count == -EINTR);
    return count > 0 ? (size_t)count : 0;
}

void file_close(int fd)
{
    if (fd >= 0)
        kernel_call(SYS_close, fd, 0, 0, 0, 0);
}
