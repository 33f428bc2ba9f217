// SPDX-License-Identifier: GPL-3.0-or-later
#include "cli/cli.h"

#include <gsl/gsl_errno.h>
#include <omp.h>
#include <signal.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#ifdef __GLIBC__
#include <malloc.h>
#endif

#include "cli/whole_file.h"

enum { EXIT_DATA = 1, EXIT_CALL = 2, THREADS_MAX = 1024 };

static Status option_threads(const char *text, void *field, Context *cx)
{
    return parse_size(text, 1, THREADS_MAX, field, cx);
}

static const Option COMMON_OPTIONS[] = {
    {'o', "output", "FILE", option_text, offsetof(Cli, output_path),
     "write here, whole or not at all"},
    {0, "report", "FILE", option_text, offsetof(Cli, report_path), "write key-value figures here"},
    {'v', "verbose", NULL, option_flag, offsetof(Cli, verbose), "write them to standard error"},
    {'q', "quiet", NULL, option_flag, offsetof(Cli, quiet), "no progress and no warnings"},
    {'j', "threads", "N", option_threads, offsetof(Cli, threads), "threads (default: all cores)"},
    {'h', "help", NULL, option_flag, offsetof(Cli, help), "show this help"},
    {'V', "version", NULL, option_flag, offsetof(Cli, version), "show the version"},
    {0},
};

// The progress line on a terminal: stage, residual and time left. It appears once the tool has run
// for a second, even in the middle of one long call. Any thread may use it.

enum { QUIET_SECONDS = 1 };
static const double REDRAW_SECONDS = 0.2;

static void draw(ProgressLine *line, double now)
{
    fprintf(stderr, "\r%s: %s", line->tool, line->stage);
    if (line->done >= 0)
        fprintf(stderr, " %.0f%%", 100 * fmin(line->done, 1));
    if (line->residual >= 0)
        fprintf(stderr, ", residual %.1e", line->residual);
    if (line->done > 0 && line->done < 1 && now > line->stage_started)
        fprintf(stderr, ", %.0f s left",
                ceil((now - line->stage_started) * (1 - line->done) / line->done));
    fputs("\033[K", stderr);
    line->drawn = now;
    line->visible = true;
}

// Draws the line when the first second is over, since a long stage may not update it again.
static void *end_quiet_time(void *self)
{
    ProgressLine *line = self;
    struct timespec until = {0};
    clock_gettime(CLOCK_REALTIME, &until);
    until.tv_sec += QUIET_SECONDS;
    pthread_mutex_lock(&line->lock);
    while (!line->stopping && pthread_cond_timedwait(&line->stop, &line->lock, &until) == 0)
        continue;
    if (!line->stopping && line->stage[0])
        draw(line, omp_get_wtime());
    pthread_mutex_unlock(&line->lock);
    return NULL;
}

static void progress_start(ProgressLine *line, const char *tool)
{
    *line = (ProgressLine){.tool = tool,
                           .started = omp_get_wtime(),
                           .lock = PTHREAD_MUTEX_INITIALIZER,
                           .stop = PTHREAD_COND_INITIALIZER};
    line->has_timer = pthread_create(&line->timer, NULL, end_quiet_time, line) == 0;
}

static void show_progress(void *listener, const char *stage, double done, double residual)
{
    ProgressLine *line = &((Cli *)listener)->progress;
    pthread_mutex_lock(&line->lock);
    const double now = omp_get_wtime();
    const bool begins = strncmp(stage, line->stage, sizeof line->stage - 1) != 0;
    if (begins || done == 0) {
        snprintf(line->stage, sizeof line->stage, "%s", stage);
        line->stage_started = now;
    }
    line->done = done;
    line->residual = residual;
    if (now - line->started >= QUIET_SECONDS && (begins || now - line->drawn >= REDRAW_SECONDS))
        draw(line, now);
    pthread_mutex_unlock(&line->lock);
}

// Wipes the line, if it was started, so that a message can take its place.
static void progress_clear(ProgressLine *line)
{
    if (!line->tool)
        return;
    pthread_mutex_lock(&line->lock);
    if (line->visible)
        fputs("\r\033[K", stderr);
    line->visible = false;
    pthread_mutex_unlock(&line->lock);
}

static void progress_stop(ProgressLine *line)
{
    if (line->has_timer) {
        pthread_mutex_lock(&line->lock);
        line->stopping = true;
        pthread_cond_signal(&line->stop);
        pthread_mutex_unlock(&line->lock);
        pthread_join(line->timer, NULL);
    }
    progress_clear(line);
}

static void show_warning(void *listener, const char *text)
{
    Cli *cli = listener;
    progress_clear(&cli->progress);
    fprintf(stderr, "%s: warning: %s\n", cli->tool->name, text);
}

static bool was_given(void *listener, const char *option)
{
    return cli_given(listener, option);
}

// An option with a blank in it would not survive the shell, and is left for the user to repeat. So
// is the choice of a channel's columns.
static void write_figure(const Cli *cli, const char *key, const char *value, FILE *file)
{
    const OptionSet *set = &cli->options;
    fprintf(file, "%s\t%s", key, value);
    for (size_t i = 0; i < set->use_count && strncmp(key, "options", strlen("options")) == 0; i++) {
        const char *name = set->options[set->uses[i].option]->name, *text = set->uses[i].text;
        const bool whole = !strchr(key, '[') || strcmp(name, "columns") != 0;
        if (option_is_among(name, cli->repeated) && whole && !(text && strpbrk(text, " \t\n\"'")))
            fprintf(file, " --%s%s%s", name, text ? "=" : "", text ? text : "");
    }
    fputc('\n', file);
}

static void show_report(void *listener, const char *key, const char *value)
{
    Cli *cli = listener;
    if (cli->report)
        write_figure(cli, key, value, cli->report);
    if (cli->verbose) {
        progress_clear(&cli->progress);
        write_figure(cli, key, value, stderr);
    }
}

static void show_help(const Cli *cli)
{
    const Tool *tool = cli->tool;
    printf("Usage: %s [OPTION]... %s\n%s\n\n", tool->name, tool->operands, tool->summary);
    options_help(&cli->options);
    printf("\nExample: %s\nSee %s(1) and gensamp(7).\n", tool->example, tool->name);
}

// OpenMP reads its wait policy only as it is loaded. If the restart fails, this run goes on.
static void restart_without_spinning(const Cli *cli, char **argv)
{
    char path[4096] = "";
    if (readlink("/proc/self/exe", path, sizeof path - 1) <= 0)
        return;
    const char *name = strrchr(path, '/'); // another one if a loader or a debugger runs the tool
    if (name && strcmp(name + 1, cli->tool->name) == 0 &&
        setenv("OMP_WAIT_POLICY", "passive", 1) == 0)
        execv(path, argv);
}

static Status start(Cli *cli, int argc, char **argv)
{
    int first_operand;
    TRY(options_parse(&cli->options, argc, argv, &first_operand, &cli->cx));
    if (cli->help)
        show_help(cli);
    else if (cli->version)
        printf("%s (gensamp) %s\n", cli->tool->name, GENSAMP_VERSION);
    if (cli->help || cli->version)
        return STOPPED;

    cli->files = argv + first_operand;
    cli->file_count = (size_t)(argc - first_operand);
    threads_start(cli->threads);
    memory_limit_threads();
    if (!getenv("OMP_WAIT_POLICY") && threads_are_crowded())
        restart_without_spinning(cli, argv);
    cli->cx.listener = cli;
    cli->cx.on_report = show_report;
    cli->cx.was_given = was_given;
    cli->cx.on_warning = cli->quiet ? NULL : show_warning;
    if (!cli->quiet && isatty(STDERR_FILENO)) {
        cli->cx.on_progress = show_progress;
        progress_start(&cli->progress, cli->tool->name);
    }
    if (cli->output_path && strcmp(cli->output_path, "-") != 0) {
        FILE *file;
        TRY(cli_create(cli, "--output", cli->output_path, &file));
        cli->output_name = cli->output_path;
        if (fflush(stdout) != 0 || dup2(fileno(file), STDOUT_FILENO) < 0)
            return FAIL(&cli->cx, IO_FAILED, "--output=%s: %s", cli->output_path, strerror(errno));
    }
    return cli->report_path ? cli_create(cli, "--report", cli->report_path, &cli->report) : OK;
}

// Returns the first failure. No file is replaced until all that was written is known to be safe.
static Status close_outputs(Cli *cli, Status status)
{
    Context *const cx = &cli->cx;
    const bool failed_before = ferror(stdout), failed_now = fclose(stdout) != 0;
    if (status == OK && (failed_before || failed_now))
        status = FAIL(cx, IO_FAILED, "%s: %s", cli->output_name,
                      failed_now ? strerror(errno) : "write error");
    return whole_files_end(status, cx);
}

int cli_main(const Tool *tool, const OptionGroup *groups, ToolWork *work, void *settings, int argc,
             char **argv)
{
    // A closed pipe ends the tool quietly, even under a parent that ignores the signal; a file-size
    // limit is a failed write like any other.
    signal(SIGPIPE, SIG_DFL);
    signal(SIGXFSZ, SIG_IGN);
    gsl_set_error_handler_off();

    Cli cli = {.tool = tool, .output_name = "standard output"};
    for (; groups->options; groups++)
        options_add(&cli.options, groups);
    options_add(&cli.options, &(OptionGroup){COMMON_OPTIONS, &cli, NULL});

    Status status = start(&cli, argc, argv);
    if (status == OK)
        status = work(&cli, settings);
    if (status == STOPPED)
        status = OK;
    status = close_outputs(&cli, status);
    pool_free(&cli.pool);
    progress_stop(&cli.progress);
    if (status == OK)
        return 0;
    fprintf(stderr, "%s: %s\n", tool->name, cli.cx.message);
    return status == BAD_CALL ? EXIT_CALL : EXIT_DATA;
}

bool cli_given(const Cli *cli, const char *names)
{
    return options_given(&cli->options, names) != NULL;
}

Status cli_refuse(Cli *cli, const char *names, const char *when)
{
    const char *name = options_given(&cli->options, names);
    return name ? FAIL(&cli->cx, BAD_CALL, "--%s does not apply %s", name, when) : OK;
}

Status cli_exclude(Cli *cli, const char *names, const char *others)
{
    const char *name = options_given(&cli->options, names);
    const char *other = options_given(&cli->options, others);
    if (name && other)
        return FAIL(&cli->cx, BAD_CALL, "--%s cannot be combined with --%s", name, other);
    return OK;
}

static bool same_file(const struct stat *a, const struct stat *b)
{
    return a->st_dev == b->st_dev && a->st_ino == b->st_ino;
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

Status cli_create(Cli *cli, const char *option, const char *path, FILE **file)
{
    Context *const cx = &cli->cx;
    const Status status =
        in_use(cli, path) ? BAD_CALL : whole_file_open(path, &cli->pool, file, cx);
    if (status == BAD_CALL)
        return FAIL(cx, BAD_CALL, "%s=%s would overwrite a file that this run uses", option, path);
    return status == OK ? OK : FAIL(cx, IO_FAILED, "%s=%s: %s", option, path, cx->message);
}

void cli_keep_freed_memory(void)
{
#ifdef M_TRIM_THRESHOLD
    enum { KEPT_BYTES = 64 << 20 };
    mallopt(M_TRIM_THRESHOLD, KEPT_BYTES);
    mallopt(M_MMAP_THRESHOLD, KEPT_BYTES / 4);
    mallopt(M_TOP_PAD, KEPT_BYTES / 4);
#endif
}
