// SPDX-License-Identifier: GPL-3.0-or-later
// Quoted fields that run over several lines.
#pragma once

#include "io/text/source.h"

// Stands for a line end inside quotes. A Source gives no other.
enum { INNER_BREAK = '\r' };

// As source_peek, but a row with such a field is one line, and is never cut.
Status quotes_peek(Source *source, size_t bytes, Span *lines, Context *cx);

// How many lines of the file were joined to the first in this text.
size_t quotes_count_breaks(Span text);
