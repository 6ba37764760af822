// Loaded into the real dfzk with LD_PRELOAD. Each call that changes or flushes anything below FAULT_ROOT
// is a step, and is announced on standard error. At step number FAULT_STEP, FAULT happens:
//
//   kill   the process dies, halfway through the bytes if the step is a write
//   fail   this step fails
//   full   this step fails, and so do all later ones but locks and removals
//   pause  the step waits until standard input closes
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(name) *)dlsym(RTLD_NEXT, #name))

static atomic_int steps;

static bool fault_is(const char *name) { return strcmp(getenv("FAULT"), name) == 0; }

static void announce(const char *what, const char *path) {
    char line[PATH_MAX + 32];
    REAL(write)(STDERR_FILENO, line, snprintf(line, sizeof line, "step: %s .%s\n", what, path));
}

// Whether a fault strikes this call. `errno` is then set.
static bool strikes(const char *call, const char *path) {
    const char *root = getenv("FAULT_ROOT");
    if (strncmp(path, root, strlen(root)) != 0) return false;
    announce(call, path + strlen(root));
    int step = steps++, faulty = atoi(getenv("FAULT_STEP"));
    if (step == faulty && fault_is("pause")) {
        announce("waiting", "");
        while (getchar() != EOF) {}
        return false;
    }
    bool needs_room = strcmp(call, "lock") != 0 && strcmp(call, "remove") != 0;
    if (step != faulty && !(step > faulty && needs_room && fault_is("full"))) return false;
    errno = fault_is("full") ? ENOSPC : EIO;
    return true;
}

static bool strikes_open_file(const char *call, int file) {
    char link[32], path[PATH_MAX] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", file);
    return readlink(link, path, sizeof path - 1) > 0 && strikes(call, path);
}

static int suffer(void) {
    if (fault_is("kill")) kill(getpid(), SIGKILL);
    return -1;
}

int mkdir(const char *path, mode_t mode) { return strikes("mkdir", path) ? suffer() : REAL(mkdir)(path, mode); }

int rename(const char *from, const char *to) { return strikes("rename", to) ? suffer() : REAL(rename)(from, to); }

int unlink(const char *path) { return strikes("remove", path) ? suffer() : REAL(unlink)(path); }

int fsync(int file) { return strikes_open_file("sync", file) ? suffer() : REAL(fsync)(file); }

int open64(const char *path, int flags, ...) {
    va_list rest;
    va_start(rest, flags);
    int mode = flags & O_CREAT || (flags & O_TMPFILE) == O_TMPFILE ? va_arg(rest, int) : 0;
    va_end(rest);
    return flags & O_CREAT && strikes("create", path) ? suffer() : REAL(open64)(path, flags, mode);
}

ssize_t write(int file, const void *bytes, size_t count) {
    if (!strikes_open_file("write", file)) return REAL(write)(file, bytes, count);
    int cause = errno;
    REAL(write)(file, bytes, count / 2);
    errno = cause;
    return suffer();
}

int flock(int file, int operation) {
    if (strikes_open_file("lock", file)) return suffer();
    if (REAL(flock)(file, operation | LOCK_NB) == 0) return 0;
    announce("waiting", "");
    return REAL(flock)(file, operation);
}
