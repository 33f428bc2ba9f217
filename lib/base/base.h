// SPDX-License-Identifier: GPL-3.0-or-later
// What all of the library may use: the standard headers, and the modules that know nothing of
// splines. Each header includes it, itself or through another.
#pragma once

#include <errno.h>
#include <float.h>
#include <limits.h>
#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/budget.h"
#include "base/context.h"
#include "base/cpu.h"
#include "base/memory.h"
#include "base/random.h"
#include "base/scalar.h"
#include "base/space.h"
#include "base/threads.h"
#include "base/vector.h"
