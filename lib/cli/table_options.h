// SPDX-License-Identifier: GPL-3.0-or-later
// The option groups for tables in and tables out.
#ifndef GENSAMP_CLI_TABLE_OPTIONS_H
#define GENSAMP_CLI_TABLE_OPTIONS_H

#include "cli/cli.h"
#include "io/write/output.h"

// Into a TableSpec: dim columns sigma missing separator decimal date-order skip measure components.
extern const Option INPUT_OPTIONS[];

// Into an OutputSpec: region nodes step at eval precision format mask nodata part.
extern const Option OUTPUT_OPTIONS[];

// Their long names, for cli_refuse and cli_exclude.
#define INPUT_NAMES "dim columns sigma missing separator decimal date-order skip measure components"
#define OUTPUT_NAMES "region nodes step at eval precision format mask nodata part"

// Makes "|a|b|c" of a list of formats.
#define CHOICE(name) "|" #name

// Refuses output options that contradict one another, before any input is read.
// `stdin_taken` says that samples or a model will come from standard input.
Status cli_check_output(Cli *cli, const OutputSpec *output, bool stdin_taken);

// Points the spec at the operands, and says whether they include standard input.
bool cli_take_files(const Cli *cli, TableSpec *input);

// Both of the above, for a tool that reads either samples or, if `load` is not NULL, that model.
Status cli_take_input(Cli *cli, const char *load, TableSpec *input, const OutputSpec *output);

#endif
