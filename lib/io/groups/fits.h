// SPDX-License-Identifier: GPL-3.0-or-later
// The fits of a run, one for each group of the samples or the only one: making, storing, loading
// and writing them, for any method.
#pragma once

#include "io/model/model.h"
#include "io/table/samples.h"
#include "io/write/output.h"

// What a tool does to one fit, which is `size` bytes. `self` is the tool's.
typedef struct {
    size_t size;
    bool streams; // its fits are small beside their samples, which are values
    // Sees the samples of all groups before any fit, and may change them; if they stream, their
    // space alone.
    Status (*approve)(void *self, Samples *samples, Context *cx);
    // Runs on several threads at once. The samples of a group last for the call.
    Status (*fit)(const void *self, const Samples *samples, Pool *pool, void *fit, Context *cx);
    size_t (*count_models)(const void *fit);                                   // NULL for one
    Status (*store)(const void *fit, size_t index, Model *model, Context *cx); // fills one in
    Status (*load)(size_t count, const Model *models, void *fit, Context *cx); // into their pool
    Status (*open)(void *self, void *fit, Pool *pool, Function *function, Context *cx);
} Method;

// Set the first two and the legend's pool, which will own everything.
typedef struct {
    const Method *method;
    void *self;
    Legend legend;
    char *items;
    bool *fitted;
} Fits;

// Makes room for those of the legend.
Status fits_create(Fits *fits, Context *cx);

// NULL if the group could not be fitted.
static inline void *fits_item(const Fits *fits, size_t group)
{
    return fits->fitted[group] ? fits->items + group * fits->method->size : NULL;
}

void *fits_first(const Fits *fits);

// Reads the samples, and fits each group. One that fails draws a warning, unless all do.
Status fits_make(Fits *fits, const TableSpec *input, Context *cx);

Status fits_store(const Fits *fits, FILE *out, Context *cx);
Status fits_load(Fits *fits, const char *path, Context *cx);
Status fits_write(const Fits *fits, const OutputSpec *output, Context *cx);
