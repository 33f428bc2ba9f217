// SPDX-License-Identifier: GPL-3.0-or-later
// The names of a table's columns, from the titles and comments above its data.
#ifndef GENSAMP_IO_TABLE_HEADER_H
#define GENSAMP_IO_TABLE_HEADER_H

#include "io/table/survey.h"

// Corrects the survey by the line above the data. A named column holds numbers though it starts
// with gaps; and the unnamed row numbers that R and pandas write first become text.
void header_amend(Survey *survey);

// The column, from 0, under a name. Letter case and a unit in brackets count only to break a tie.
Status header_find(Survey *survey, Span name, size_t *column, Context *cx);

#endif
