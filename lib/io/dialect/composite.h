// SPDX-License-Identifier: GPL-3.0-or-later
// Dates and angles that are spread over neighbouring columns: 9 Mar 2024 1:30 PM +0100, 53 12.5 N.
// The columns keep their numbers, and all but the first become COLUMN_JOINED.
#pragma once

#include "io/dialect/survey.h"

// Needs the survey's cells. Keeps the kinds that it found there as `lone_kinds`.
void composite_find(Survey *survey);

// How many columns the value that starts in this one has.
size_t composite_length(const Survey *survey, size_t column);
