// SPDX-License-Identifier: GPL-3.0-or-later
#include "cli/cli.h"

#include <gsl/gsl_errno.h>
#include <omp.h>
#include <signal.h>
#include <unistd.h>

#ifdef __GLIBC__
#include <malloc.h>
#include <pthread.h>
#endif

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

// Static, since the thread that waits out the first second may outlast cli_main.
static struct {
    pthread_mutex_t lock;
    const char *tool;
    double started, stage_started, drawn; // seconds
    char stage[64];                       // empty if there is none
    double done, residual;
    bool visible;
} line = {.lock = PTHREAD_MUTEX_INITIALIZER};

static void draw(double now)
{
    fprintf(stderr, "\r%s: %s", line.tool, line.stage);
    if (line.done >= 0)
        fprintf(stderr, " %.0f%%", 100 * fmin(line.done, 1));
    if (line.residual >= 0)
        fprintf(stderr, ", residual %.1e", line.residual);
    if (line.done > 0 && line.done < 1 && now > line.stage_started)
        fprintf(stderr, ", %.0f s left",
                ceil((now - line.stage_started) * (1 - line.done) / line.done));
    fputs("\033[K", stderr);
    line.drawn = now;
    line.visible = true;
}

// Draws the line when the first second is over, since a long stage may not update it again.
static void *end_quiet_time(UNUSED void *nothing)
{
    sleep(QUIET_SECONDS);
    pthread_mutex_lock(&line.lock);
    if (*line.stage)
        draw(omp_get_wtime());
    pthread_mutex_unlock(&line.lock);
    return NULL;
}

static void show_progress(UNUSED void *listener, const char *stage, double done, double residual)
{
    pthread_mutex_lock(&line.lock);
    const double now = omp_get_wtime();
    const bool begins = strncmp(stage, line.stage, sizeof line.stage - 1) != 0;
    if (begins || done == 0) {
        snprintf(line.stage, sizeof line.stage, "%s", stage);
        line.stage_started = now;
    }
    line.done = done;
    line.residual = residual;
    if (now - line.started >= QUIET_SECONDS && (begins || now - line.drawn >= REDRAW_SECONDS))
        draw(now);
    pthread_mutex_unlock(&line.lock);
}

// Wipes the line, so that a message can take its place.
static void wipe_progress(bool for_good)
{
    pthread_mutex_lock(&line.lock);
    if (line.visible)
        fputs("\r\033[K", stderr);
    line.visible = false;
    if (for_good)
        *line.stage = '\0';
    pthread_mutex_unlock(&line.lock);
}

static void show_warning(void *listener, const char *text)
{
    const Cli *cli = listener;
    wipe_progress(false);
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
        wipe_progress(false);
        write_figure(cli, key, value, stderr);
    }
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
    TRY(options_parse(&cli->options, argc, argv, &cli->cx));
    const Tool *tool = cli->tool;
    if (cli->help) {
        printf("Usage: %s [OPTION]... %s\n%s\n\n", tool->name, tool->operands, tool->summary);
        options_help(&cli->options);
        printf("\nExample: %s\nSee %s(1) and gensamp(7).\n", tool->example, tool->name);
        return STOPPED;
    }
    if (cli->version) {
        printf("%s (gensamp) %s\n", tool->name, GENSAMP_VERSION);
        return STOPPED;
    }
    cli->files = argv + optind;
    cli->file_count = (size_t)(argc - optind);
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
        line.tool = tool->name;
        line.started = omp_get_wtime();
        pthread_t timer;
        if (pthread_create(&timer, NULL, end_quiet_time, NULL) == 0)
            pthread_detach(timer);
    }
    if (cli->output_path && strcmp(cli->output_path, "-") != 0) {
        FILE *file;
        TRY(cli_create(cli, "--output", cli->output_path, &file));
        if (fflush(stdout) != 0 || dup2(fileno(file), STDOUT_FILENO) < 0)
            return FAIL(&cli->cx, IO_FAILED, "--output=%s: %s", cli->output_path, strerror(errno));
    }
    return cli->report_path ? cli_create(cli, "--report", cli->report_path, &cli->report) : OK;
}

int cli_main(const Tool *tool, const OptionGroup *groups, ToolWork *work, void *settings, int argc,
             char **argv)
{
    // A closed pipe ends the tool quietly, even under a parent that ignores the signal; a file-size
    // limit is a failed write like any other.
    signal(SIGPIPE, SIG_DFL);
    signal(SIGXFSZ, SIG_IGN);
    gsl_set_error_handler_off();

    Cli cli = {.tool = tool};
    for (; groups->options; groups++)
        options_add(&cli.options, groups);
    options_add(&cli.options, &(OptionGroup){COMMON_OPTIONS, &cli, NULL});

    Status status = start(&cli, argc, argv);
    if (status == OK)
        status = work(&cli, settings);
    status = cli_close_files(&cli, status == STOPPED ? OK : status);
    pool_free(&cli.pool);
    wipe_progress(true);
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

void cli_keep_freed_memory(void)
{
#ifdef M_TRIM_THRESHOLD
    enum { KEPT_BYTES = 64 << 20 };
    mallopt(M_TRIM_THRESHOLD, KEPT_BYTES);
    mallopt(M_MMAP_THRESHOLD, KEPT_BYTES / 4);
    mallopt(M_TOP_PAD, KEPT_BYTES / 4);
#endif
}
