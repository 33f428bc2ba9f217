// SPDX-License-Identifier: GPL-3.0-or-later
// The rows of totals and means with which spreadsheets close a table.
#pragma once

#include "io/dialect/survey.h"

// Takes such rows off the end of the survey. False if their labels also occur higher up, as in a
// column that says which statistic a row is; they are samples then.
bool closing_leave_out(Survey *survey);

// As quotes_peek, but stops short of the closing rows. When nothing else is left it skips them,
// gives no lines, and copies the first into `skipped`.
Status closing_peek(Source *source, char separator, size_t bytes, Span *lines,
                    char skipped[QUOTE_SIZE], Context *cx);
