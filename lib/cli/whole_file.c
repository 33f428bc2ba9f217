// Output files that are written whole or not at all. What is written goes to a draft, which stands
// beside the file and is renamed over it; after a failure or a signal the file is as it was. Where
// a new file would not be the same to others (hard links, another owner, an open descriptor), or
// cannot be made, the draft is a temporary file that is copied into the old one.
#include "cli/cli.h"

#include <fcntl.h>
#include <signal.h>
#include <sys/stat.h>
#include <unistd.h>

enum { LINKS_MAX = 40, COPY_BYTES = 64 << 10 };

static const char DRAFT_NAME[] = ".gensamp-XXXXXX";
static const int INTERRUPTS[] = {SIGHUP, SIGINT, SIGQUIT, SIGPIPE, SIGTERM, SIGXCPU};

typedef struct WholeFile {
    const char *name; // as the user gave it
    FILE *stream;
    int existing;                             // the file as it is, open for writing, or -1
    char path[PATH_MAX];                      // with symbolic links followed; empty if direct
    char draft[PATH_MAX + sizeof DRAFT_NAME]; // empty unless there is one to rename
    struct stat folder;
    struct WholeFile *earlier;
} WholeFile;

// The list of open files, which the signal handler reads too.
static WholeFile *_Atomic latest;

static void remove_drafts(int number)
{
    for (const WholeFile *file = latest; file; file = file->earlier)
        if (*file->draft)
            unlink(file->draft);
    signal(number, SIG_DFL);
    raise(number);
}

// A signal that is ignored, as under nohup, stays ignored.
static void handle_interrupts(void (*handler)(int))
{
    for (size_t i = 0; i < sizeof INTERRUPTS / sizeof *INTERRUPTS; i++) {
        struct sigaction action;
        if (sigaction(INTERRUPTS[i], NULL, &action) == 0 && action.sa_handler != SIG_IGN)
            sigaction(INTERRUPTS[i], &(struct sigaction){.sa_handler = handler}, NULL);
    }
}

static Status failed(const WholeFile *file, Context *cx)
{
    return FAIL(cx, IO_FAILED, "%s: %s", file->name, strerror(errno));
}

static size_t folder_length(const char *path)
{
    const char *const slash = strrchr(path, '/');
    return slash ? (size_t)(slash + 1 - path) : 0;
}

static bool names_descriptor(const char *path)
{
    return !strncmp(path, "/dev/fd/", strlen("/dev/fd/")) ||
           !strncmp(path, "/proc/", strlen("/proc/"));
}

// Follows links to the name that must be replaced. Unlike realpath, that name need not exist.
static bool follow_links(const char *given, char path[PATH_MAX])
{
    char target[PATH_MAX];
    size_t kept = 0, length = strlen(given);
    for (int i = 0; i < LINKS_MAX && kept + length < PATH_MAX; i++) {
        memcpy(path + kept, given, length);
        path[kept + length] = '\0';
        const ssize_t count = names_descriptor(path) ? -1 : readlink(path, target, sizeof target);
        if (count <= 0)
            return true;
        given = target;
        length = (size_t)count;
        kept = *target == '/' ? 0 : folder_length(path);
    }
    errno = ENAMETOOLONG;
    return false;
}

// Gives the draft the owner and mode of the old file, or those of any new one.
static bool inherit_access(int draft, const struct stat *old)
{
    if (old && fchown(draft, old->st_uid, old->st_gid) != 0)
        return false;
    const mode_t mask = umask(0);
    umask(mask);
    return fchmod(draft, old ? old->st_mode & 0777 : 0666 & ~mask) == 0 || !old;
}

// The descriptor of a draft that can be renamed over the file, or -1.
static int draft_beside(WholeFile *file, const struct stat *old)
{
    const int length = (int)folder_length(file->path);
    char name[sizeof file->draft];
    snprintf(name, sizeof name, "%.*s.", length, file->path);
    if (stat(name, &file->folder) != 0 || names_descriptor(file->path) ||
        (old && old->st_nlink != 1))
        return -1;
    handle_interrupts(remove_drafts);
    snprintf(file->draft, sizeof file->draft, "%.*s%s", length, file->path, DRAFT_NAME);
    const int draft = mkstemp(file->draft);
    if (draft >= 0 && inherit_access(draft, old))
        return draft;
    if (draft >= 0) {
        close(draft);
        unlink(file->draft);
    }
    *file->draft = '\0';
    return -1;
}

static bool same_file(const struct stat *a, const struct stat *b)
{
    return a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

// Standard output or error, if the file is where that goes, and otherwise -1.
static int standard_descriptor(const struct stat *file)
{
    struct stat other;
    for (int i = STDOUT_FILENO; i <= STDERR_FILENO; i++)
        if (fstat(i, &other) == 0 && same_file(&other, file))
            return i;
    return -1;
}

static FILE *stream_of(int descriptor, const char *mode)
{
    FILE *const stream = descriptor < 0 ? NULL : fdopen(descriptor, mode);
    if (!stream && descriptor >= 0)
        close(descriptor);
    return stream;
}

static FILE *open_stream(WholeFile *file, const char *path)
{
    struct stat old;
    const bool exists = stat(path, &old) == 0;
    if (!exists && errno != ENOENT)
        return NULL;
    if (exists && standard_descriptor(&old) >= 0) // shares its offset, and so erases nothing
        return stream_of(dup(standard_descriptor(&old)), "w");
    if (exists && !S_ISREG(old.st_mode))
        return fopen(path, "w");
    if ((exists && (file->existing = open(path, O_WRONLY | O_CLOEXEC)) < 0) ||
        !follow_links(path, file->path))
        return NULL;
    errno = ENOENT;
    const int draft = draft_beside(file, exists ? &old : NULL);
    return draft < 0 && exists ? tmpfile() : stream_of(draft, "w+");
}

// Reports any failed write.
static Status flush(const WholeFile *file, Context *cx)
{
    if (fflush(file->stream) != 0)
        return failed(file, cx);
    // Network file systems may report a failed write only when a descriptor is closed.
    const int copy = dup(fileno(file->stream));
    if (copy >= 0 && close(copy) != 0)
        return failed(file, cx);
    return ferror(file->stream) ? FAIL(cx, IO_FAILED, "%s: write error", file->name) : OK;
}

static bool commit(WholeFile *file)
{
    handle_interrupts(SIG_IGN);
    if (*file->draft && rename(file->draft, file->path) == 0) {
        *file->draft = '\0';
        return true;
    }
    if (file->existing < 0)
        return false;
    // The draft is copied instead. Even one beside the file is, if the file is a mount point.
    char bytes[COPY_BYTES];
    off_t done = 0;
    ssize_t count;
    while ((count = pread(fileno(file->stream), bytes, sizeof bytes, done)) > 0 &&
           (count = pwrite(file->existing, bytes, (size_t)count, done)) > 0)
        done += count;
    return count == 0 && ftruncate(file->existing, done) == 0;
}

// Whether the two would replace one file, which need not exist yet.
static bool same_place(const WholeFile *a, const WholeFile *b)
{
    return *a->path && same_file(&a->folder, &b->folder) &&
           strcmp(a->path + folder_length(a->path), b->path + folder_length(b->path)) == 0;
}

// Whether `path` is a regular file that this run reads or writes already.
static bool in_use(const Cli *cli, const char *path)
{
    struct stat target, other;
    if (stat(path, &target) != 0 || !S_ISREG(target.st_mode))
        return false;
    for (size_t i = 0; i < cli->file_count; i++)
        if (stat(cli->files[i], &other) == 0 && same_file(&target, &other))
            return true;
    // Any other option that names this file: --at, --load, --report and their like.
    for (size_t i = 0; i < cli->options.count; i++) {
        const char *argument = cli->options.options[i]->argument;
        if (!cli->options.given[i] || !argument || strcmp(argument, "FILE") != 0)
            continue;
        const char *named = *(const char **)cli->options.fields[i];
        if (named != path && stat(named, &other) == 0 && same_file(&target, &other))
            return true;
    }
    return (fstat(STDIN_FILENO, &other) == 0 && same_file(&target, &other)) ||
           (fstat(STDOUT_FILENO, &other) == 0 && same_file(&target, &other) &&
            strncmp(path, "/dev/", strlen("/dev/")) != 0);
}

Status cli_create(Cli *cli, const char *option, const char *path, FILE **stream)
{
    Context *const cx = &cli->cx;
    bool used = in_use(cli, path);
    if (!used) {
        WholeFile *const file =
            NEW_WITH(&cli->pool, WholeFile, path, .existing = -1, .earlier = latest);
        latest = file;
        *stream = file->stream = open_stream(file, path);
        if (!file->stream)
            return FAIL(cx, IO_FAILED, "%s=%s: %s", option, path, strerror(errno));
        for (const WholeFile *other = file->earlier; other; other = other->earlier)
            used |= same_place(file, other);
    }
    return used
               ? FAIL(cx, BAD_CALL, "%s=%s would overwrite a file that this run uses", option, path)
               : OK;
}

Status cli_close_files(Cli *cli, Status status)
{
    Context *const cx = &cli->cx;
    const bool failed_before = ferror(stdout), failed_now = fclose(stdout) != 0;
    const bool named = cli->output_path && strcmp(cli->output_path, "-") != 0;
    if (status == OK && (failed_before || failed_now))
        status = FAIL(cx, IO_FAILED, "%s: %s", named ? cli->output_path : "standard output",
                      failed_now ? strerror(errno) : "write error");
    for (const WholeFile *file = latest; file && status == OK; file = file->earlier)
        status = flush(file, cx);
    for (WholeFile *file; (file = latest); latest = file->earlier) {
        if (status == OK && *file->path && !commit(file))
            status = failed(file, cx);
        if (file->stream && fclose(file->stream) != 0 && status == OK)
            status = failed(file, cx);
        if (file->existing >= 0 && close(file->existing) != 0 && status == OK)
            status = failed(file, cx);
        if (*file->draft)
            unlink(file->draft);
    }
    return status;
}
