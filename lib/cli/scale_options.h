// SPDX-License-Identifier: GPL-3.0-or-later
// The option group that says in which coordinates smoothness is measured.
#pragma once

#include "base/anisotropy.h"
#include "cli/cli.h"

// As typed, since their meaning depends on the dimension; NULL if not given.
typedef struct {
    const char *scale, *rotate;
} ScaleSpec;

// Into a ScaleSpec: scale rotate. Their syntax is checked as they are parsed.
extern const Option SCALE_OPTIONS[];

// Scales of 1 and no rotation, but for what was given.
Status cli_read_scale(Cli *cli, const ScaleSpec *spec, size_t dim, Anisotropy *anisotropy);

// Call before the work. Unless --scale, --auto or --geographic was given, warns of a time axis
// beside a plain one or of very unequal extents, and names the remedies that the tool has.
void cli_warn_of_units(Cli *cli, const Space *space);
