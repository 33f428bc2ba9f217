// SPDX-License-Identifier: GPL-3.0-or-later
// Doubles to decimal text: what printf's %.Ng writes, several times as fast.
#pragma once

#include "base/base.h"

enum {
    PRECISION_DEFAULT = 15,
    PRECISION_MAX = 17,
    DIGITS_ROOM = 48, // bytes that a call may touch; the text itself has at most 24
};

// Write no terminator, and return the end of the text. NAN is written as NaN.
char *digits_write(char *out, double number, size_t precision);

// Text that reads back as the same bits: 15 digits where those plainly do, and otherwise 17.
char *digits_write_exact(char *out, double number);
