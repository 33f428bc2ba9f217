// SPDX-License-Identifier: GPL-3.0-or-later
// Controls: a few numbers, linear in a piece, between the least and the greatest of which its
// values or its slopes lie. They close in on the piece as the square of its length. For a
// polynomial they are Bernstein's coefficients.
//
// With exponentials they are the middle value and the control polygon of the space of 1, t and
// exp(+-kappa t). That holds the slope under tension; other pieces it only follows closely.
#pragma once

#include "tps/banded/piece.h"

// Of the values for `order` 0, and of the slopes for 1. At most PIECE_TERMS_MAX.
size_t controls_count(const Operator *op, size_t order);

// On the part of the piece from `from` to `to`. The first and the last lie on it, at those ends.
void piece_controls(const Piece *piece, size_t order, double from, double to, double *controls);

// Whether the values, or the slopes, anywhere pass these limits.
bool piece_breaches(const Piece *piece, size_t order, double low, double high);

// How far a tail goes before its slope, times `sign`, is first negative. It may be infinite.
double tail_turn(const Piece *tail, double sign);
