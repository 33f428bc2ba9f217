// SPDX-License-Identifier: GPL-3.0-or-later
// Telling titles and headers from data. A mistyped first row must not pass for a title, and a title
// may hold numbers.
#pragma once

#include "io/dialect/survey.h"

// How many of the surveyed lines are titles. Needs the separator, the width and the kinds.
size_t preamble_length(Survey *survey);
