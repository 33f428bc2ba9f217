// SPDX-License-Identifier: GPL-3.0-or-later
// Choosing the columns to read: those that the user lists, those that have the names of a model's
// coordinates, or else all that hold values.
#pragma once

#include "io/dialect/survey.h"

// Fills in the columns of the dialect, with arrays from `pool`. `points` is the space of a table of
// points, or NULL for samples; `file` is for warnings.
Status columns_choose(Survey *survey, const Space *points, const char *file, Pool *pool,
                      Dialect *dialect, Context *cx);

// Refuses a list of columns that is wrong for any table.
Status columns_check_list(const char *list, Context *cx);
