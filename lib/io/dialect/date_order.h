// SPDX-License-Identifier: GPL-3.0-or-later
// Whether 03/04/2024 is in March or in April: the first day above 12 in the table decides.
#pragma once

#include "io/dialect/dialect.h"
#include "io/dialect/spec.h"

// Sets the order in the dialect's notation, if the rows or the spec give one. The source, which is
// at the first row, holds on to what is read ahead.
Status date_order_settle(Source *source, const TableSpec *spec, Dialect *dialect, Context *cx);
