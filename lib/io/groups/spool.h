// SPDX-License-Identifier: GPL-3.0-or-later
// Samples kept for another pass, in little memory: all but the latest go to a temporary file that
// has no name. A zeroed Spool is empty; spool_close frees what it holds.
#pragma once

#include "io/table/samples.h"

typedef struct {
    Space space; // of all the samples
    size_t count;
    double period[DIM_MAX]; // if set, spool_draw wraps the sites into its domain by these

    Pool pool;
    size_t room, held; // rows of a chunk, and rows in the latest
    size_t row_size;   // numbers
    bool weighted, grouped;
    bool numbered;  // set this first, and the rows keep their lines
    Samples files;  // for those
    double *latest; // the sites of a chunk, then its values, then its sigmas, groups and lines
    FILE *file;
} Spool;

// Declares a Spool that is closed when it goes out of scope.
#define SCOPED_SPOOL(name) __attribute__((cleanup(spool_close))) Spool name = {0}

// Copies `count` items to a place in other samples: the arrays of a spool that both of them have.
static inline void spool_copy(const Samples *to, size_t place, const Samples *from, size_t first,
                              size_t count)
{
    const size_t dim = from->space.dim, width = from->space.components;
    const size_t bytes = count * sizeof(double);
    memcpy(to->sites + place * dim, from->sites + first * dim, bytes * dim);
    if (to->values)
        memcpy(to->values + place * width, from->values + first * width, bytes * width);
    if (to->sigmas && from->sigmas)
        memcpy(to->sigmas + place, from->sigmas + first, bytes);
    if (to->groups && from->groups)
        memcpy(to->groups + place, from->groups + first, count * sizeof *to->groups);
    if (to->lines && from->lines)
        memcpy(to->lines + place, from->lines + first, count * sizeof *to->lines);
}

Status spool_add(Spool *spool, const Samples *batch, Context *cx);

// Visits all the samples in order. The batches have no measures.
Status spool_replay(const Spool *spool, SampleVisitor *visit, void *self, Context *cx);

// A seeded random choice of at most `most` of the samples inside a domain, into `pool`; without
// `values`, of their sites alone. `inside` is how many there were.
Status spool_draw(const Spool *spool, const Space *domain, size_t most, bool values, Pool *pool,
                  Samples *drawn, size_t *inside, Context *cx);

void spool_close(Spool *spool);
