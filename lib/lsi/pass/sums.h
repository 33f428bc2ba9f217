// SPDX-License-Identifier: GPL-3.0-or-later
// The state of a pass over samples: all that a least-squares fit on given knots needs of them, in
// memory that does not grow with their number. States add, and can be kept in files. The arrays
// belong to the Pool passed in, and the Sums must not move, as its channels point into it.
#pragma once

#include "io/groups/spool.h"
#include "io/table/samples.h"
#include "lsi/pass/channel.h"

// The caller sets the first three fields, and zeroes the rest.
typedef struct {
    Knots knots;
    Pool *pool;
    bool solved; // in the end, and not just written

    Space space;            // the extent is that of the samples inside the domain
    double inside, outside; // counts of samples
    Channel *channels;      // one for each component; NULL before sums_start
    size_t batch;
    Reading *pending; // `batch` for each channel
    size_t *waiting;
} Sums;

// TOO_LARGE unless there is memory for such sums and, if they are to be `solved`, for that too.
Status sums_require_memory(size_t components, const Knots *knots, bool solved, Context *cx);

// `space` gives the components and the kinds of the axes.
Status sums_start(Sums *sums, const Space *space, Context *cx);

// Sets the position of a site, and says whether it is inside the domain.
static inline bool sums_locate(const Knots *knots, size_t dim, const double *site, double *position)
{
    for (size_t axis = 0; axis < dim; axis++) {
        position[axis] = knots_position(knots, axis, site[axis]);
        if (knots->period[axis] == 0 &&
            !(position[axis] >= 0 && position[axis] <= (double)knots->cells[axis] &&
              site[axis] - knots->high[axis] <= knots->slack[axis] * knots->step[axis]))
            return false;
    }
    return true;
}

// A SampleVisitor for a Sums, which it starts if need be. Call sums_finish after the last batch.
Status sums_add(void *self, const Samples *batch, Context *cx);
Status sums_finish(Sums *sums, Context *cx);

// The finished sums of a whole spool, to be solved.
Status sums_of_spool(const Spool *spool, const Knots *knots, Pool *pool, Sums *sums, Context *cx);

// Needs only the knots of a state without samples.
Status sums_write(const Sums *sums, FILE *out, Context *cx);

// Adds up all the states in the files, or on standard input if there are none. Unless `expected`
// is 0, there must be that many.
Status sums_merge(size_t file_count, char *const *files, size_t expected, Pool *pool, Sums *sums,
                  Context *cx);

// On a sparse curve empty cells cost nothing. Its sums and coefficients have a row for each
// stretch: a single cell near samples, and elsewhere a run of cells that one polynomial spans. Runs
// double in length toward the middle of a gap, so a gap costs its logarithm.

// Gives the cell of each position a stretch of its own, in all the channels. They lie `stride`
// numbers apart.
Status stretches_isolate(Sums *sums, size_t count, const double *positions, size_t stride,
                         Context *cx);
