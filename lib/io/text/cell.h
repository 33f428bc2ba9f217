// SPDX-License-Identifier: GPL-3.0-or-later
// What one field of a table holds: a number as people write them, a date, a gap, or text. Fields
// must lie in padded text, such as a Source gives.
#pragma once

#include "io/text/date.h"

// Angles in degrees, minutes and seconds, with a sign or with N, S, E or W before or after them.

typedef struct {
    double degrees;    // negative to the south and west
    char hemisphere;   // its letter, or 0
    bool marked;       // has a degree sign
    bool fraction;     // its last number has decimals
    bool like_a_label; // it may as well be a name: 32N, W1.5
} Angle;

// The whole text as an angle. A plain number is none.
bool angle_read(Span text, Angle *angle);

typedef enum {
    CELL_NUMBER,
    CELL_MISSING,
    CELL_DATE,
    CELL_ANGLE,    // in degrees and minutes, or with a hemisphere
    CELL_CLOCK,    // a time of day
    CELL_INFINITE, // by name or by overflow
    CELL_DOUBTFUL, // its mark may be a decimal one or may group thousands
    CELL_EMPTY,
    CELL_TEXT,
} Cell;

// How a table writes its numbers.
typedef struct {
    char decimal;
    bool grouped;          // the other mark is known to group thousands
    bool either;           // the other mark may be a decimal one too
    const char *missing;   // the user's mark of a gap, or NULL
    double missing_number; // the same as a number, or NAN
    DateOrder date_order;
} Notation;

Notation notation_with(char decimal, const char *missing);

// Sets `value` to the number, the degrees or the seconds, and otherwise to NAN.
Cell cell_read(Span field, const Notation *notation, double *value);

// The same under whichever decimal mark makes sense of the field.
Cell cell_guess(Span field, const char *missing, double *value);

static inline bool cell_is_value(Cell cell)
{
    return cell < CELL_EMPTY;
}

static inline bool cell_is_gap(Cell cell)
{
    return cell == CELL_MISSING || cell == CELL_EMPTY;
}

// Whether the field is, letter for letter, the user's mark of a gap.
bool cell_is_marker(Span field, const Notation *notation);

// Takes a leading < or > off the field, and returns -1 or 1 for it; 0 if there is none.
int cell_take_bound(Span *field);

// Tests on CELL_TEXT. A mistyped number: 87O, 1.2.3. A quantity that cannot be read as it stands,
// and so is no name to pass over: 12.5%, <5, 31/02/2024.
bool cell_is_near_number(Span field);
bool cell_is_quantity(Span field);

// Sets the message for a field that is not what its column holds, numbers or else dates.
void cell_complain(Span field, const Notation *notation, bool dates, Context *cx);

// The field as a message quotes it: in UTF-8, and cut short.
enum { QUOTE_SIZE = 64 };
const char *cell_quote(Span field, char quote[QUOTE_SIZE]);
