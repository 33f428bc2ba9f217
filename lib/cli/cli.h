// SPDX-License-Identifier: GPL-3.0-or-later
// The life of a tool: common options, messages, the report and the exit status. A tool's main
// declares its options and hands cli_main the function that does the work.
#pragma once

#include "cli/options.h"

typedef struct {
    const char *name;
    const char *operands; // as in the usage line
    const char *summary;
    const char *example;
} Tool;

typedef struct {
    Context cx;
    Pool pool; // freed when the tool ends
    size_t file_count;
    char **files; // the operands

    const Tool *tool;
    OptionSet options;
    bool help, version, verbose, quiet;
    size_t threads;
    const char *output_path, *report_path;
    FILE *report;
    const char *repeated; // the options of the call that the report adds to its `options`
} Cli;

typedef Status ToolWork(Cli *cli, void *settings);

// Parses the call, runs `work`, closes standard output and returns the exit status.
int cli_main(const Tool *tool, const OptionGroup *groups, ToolWork *work, void *settings, int argc,
             char **argv);

// Whether any of the space-separated long options was given.
bool cli_given(const Cli *cli, const char *names);

// Whether anyone will read the report, some of whose figures take work.
static inline bool cli_reports(const Cli *cli)
{
    return cli->verbose || cli->report;
}

// BAD_CALL if any of `names` was given: "--NAME does not apply WHEN".
Status cli_refuse(Cli *cli, const char *names, const char *when);

// BAD_CALL if one of `names` was given together with one of `others`.
Status cli_exclude(Cli *cli, const char *names, const char *others);

// Opens a file that `option` names, and fails at once if it could not be written. cli_main closes
// it, and it replaces an existing file only if the whole run succeeds; but devices and pipes cannot
// be held back. Refuses to overwrite an operand, standard input or the file of another output.
Status cli_create(Cli *cli, const char *option, const char *path, FILE **stream);

// For cli_main: closes standard output, commits the files if `status` is OK and no write has
// failed, and returns the first failure. From the first commit on, the process ignores interrupts.
Status cli_close_files(Cli *cli, Status status);

// For a tool that makes thousands of small fits or runs: has the allocator keep what is freed, as
// handing it back to the system each time costs more than the work.
void cli_keep_freed_memory(void);
