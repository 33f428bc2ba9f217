// SPDX-License-Identifier: GPL-3.0-or-later
// Times in the CF conventions, whose units are like "hours since 1900-1-1 00:00:00".
#pragma once

#include <stdbool.h>

// A stored t is epoch + t * unit, in seconds since 1970 UTC. False if the units are not of that
// form, or if they or the calendar give no real dates, as months and years of 360 days do not.
bool cf_time_parse(const char *units, const char *calendar, double *unit, double *epoch);
