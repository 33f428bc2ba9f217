// SPDX-License-Identifier: GPL-3.0-or-later
// The names of a table's columns, from the titles and comments above its data.
#pragma once

#include "io/dialect/survey.h"

// Corrects the width and the kinds by the line above the data: a named column holds numbers though
// it starts with gaps.
void header_amend(Survey *survey);

// Sets the survey's names, in `pool`, and turns the row names that R and pandas write into text.
// Needs the composites.
Status header_read(Survey *survey, Pool *pool, Context *cx);

// How many columns of the header have this name, and one of them. Letter case and a unit in
// brackets count only to break a tie.
size_t header_match(const Survey *survey, Span name, size_t *column);

// The one column of this name, in the header or else in any line above that has a name for each.
Status header_find(Survey *survey, Span name, size_t *column, Context *cx);

// A column's name as UTF-8 on one line; empty if it has none.
void header_name(const Survey *survey, size_t column, AxisName name);
