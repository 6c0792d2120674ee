/* Preloaded, this makes a folder behave as the file system in its name does. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

static int fails(int fd, const char *word, int error) {
    char link[64], path[4096] = {0};
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    if (fd < 0 || readlink(link, path, sizeof path - 1) < 0 || !strstr(path, word)) return 0;
    errno = error;
    return 1;
}

static int no_locks(int fd) { return fails(fd, "/ENOLCK", ENOLCK) || fails(fd, "/ENOSYS", ENOSYS); }

int flock(int fd, int how) {
    return no_locks(fd) || fails(fd, "/no-flock", EOPNOTSUPP) ? -1 : REAL(flock)(fd, how);
}

int fcntl64(int fd, int command, ...) {
    va_list list;
    va_start(list, command);
    void *argument = va_arg(list, void *);
    va_end(list);
    int locks = command == F_SETLK || command == F_SETLKW || command == F_GETLK;
    return locks && no_locks(fd) ? -1 : REAL(fcntl64)(fd, command, argument);
}

void *mmap64(void *at, size_t size, int access, int flags, int fd, off64_t offset) {
    if (fails(fd, "/no-mmap", ENODEV)) return MAP_FAILED;
    return REAL(mmap64)(at, size, access, flags, fd, offset);
}
