// SPDX-License-Identifier: GPL-3.0-or-later
// The option groups for tables in and tables out.
#pragma once

#include "cli/cli.h"
#include "io/write/output.h"

// Into a TableSpec.
extern const Option INPUT_OPTIONS[], GROUP_OPTIONS[];

// Into an OutputSpec.
extern const Option OUTPUT_OPTIONS[];

// Their long names, for cli_refuse and cli_exclude; without --date-order, which serves --at too.
#define INPUT_NAMES "input band dim columns sigma missing separator decimal skip measure components"
#define OUTPUT_NAMES                                                                               \
    "region nodes step at eval keep header precision format type mask clip max-gap nodata part"

OptionParser option_crs; // const char *, as io/geo/crs.h keeps it

// Unless --format was given, takes the format from the name of --output, or else `usual`.
Status cli_choose_format(Cli *cli, OutputSpec *output, const OutputFormat *usual);

// For a file that can only be a table: takes CSV from its name, and refuses a binary format's.
Status cli_table_format(Cli *cli, const char *option, const char *path, OutputSpec *output);

// For a call that writes a model: refuses a name for --output that promises a raster.
Status cli_check_model_name(Cli *cli);

// Lets the warning of an overshoot name those of these options that the tool has and was not given.
void cli_offer_remedies(const Cli *cli, const char *names, OutputSpec *output);

// Chooses the format, and refuses output options that contradict one another, before any input is
// read. `stdin_taken` says that samples or a model will come from standard input.
Status cli_check_output(Cli *cli, OutputSpec *output, bool stdin_taken);

// Gives the spec the operands, and what other options say of them: --crs, and whether --layer may
// be meant for --at or --clip. Returns whether they include standard input.
bool cli_take_files(const Cli *cli, TableSpec *input);

// cli_take_files and cli_check_output, for a tool that reads samples or else the model at `load`.
Status cli_take_input(Cli *cli, const char *load, TableSpec *input, OutputSpec *output);
