// SPDX-License-Identifier: GPL-3.0-or-later
// Coefficient files: a table of numbers under "# KEY VALUE" lines.
//
//     # gensamp KIND VERSION
//     # KEY VALUE ...
//     ROW ...
//     # checksum HEX
//     # rows COUNT
//
// A file may hold several fits, one model after another; each then has the field "fit I N".
// Numbers read back exactly, and a file that was cut off or edited is refused.
#pragma once

#include "measure/bounds.h"

typedef struct {
    const char *key, *value;
} ModelField;

// Fields and rows belong to `pool`, but keys and texts that are added are borrowed. Failed
// additions mark the pool, and model_write reports them.
typedef struct {
    Pool *pool;
    const char *name; // of the file, for messages
    const char *kind;
    unsigned version;
    size_t field_count;
    ModelField *fields; // in order; a key may repeat
    size_t rows, width;
    double *numbers; // rows x width, finite
} Model;

void model_add_text(Model *model, const char *key, const char *value);
void model_add_numbers(Model *model, const char *key, size_t count, const double *numbers);
void model_add_number(Model *model, const char *key, double number);
void model_add_space(Model *model, const Space *space); // all but its map
void model_add_values(Model *model, const Bounds *bounds, ValueMap map);

Status model_write(const Model *model, FILE *out, Context *cx);

// Reads all the fits in a file. NULL or "-" is standard input.
Status models_read(const char *path, Pool *pool, Model **models, size_t *count, Context *cx);

// Visits each of the models that stand one after another in a file. Each lasts for its call.
typedef Status ModelVisitor(void *self, const Model *model, Context *cx);
Status model_scan(const char *path, ModelVisitor *visit, void *self, Context *cx);

// BAD_DATA unless the model is of this kind, in a version up to `newest`.
Status model_expect(const Model *model, const char *kind, unsigned newest, Context *cx);

// The first value under the key, or NULL.
const char *model_text(const Model *model, const char *key);
// All of them, in the model's pool.
Status model_texts(const Model *model, const char *key, size_t *count, const char ***texts,
                   Context *cx);

// BAD_DATA: this part of the model is not valid. TOO_LARGE if its pool has run out instead.
Status model_damaged(const Model *model, const char *part, Context *cx);

// These fail with BAD_DATA if the field is absent, of another length, not finite or out of range.
Status model_numbers(const Model *model, const char *key, size_t count, double *numbers,
                     Context *cx);
Status model_size(const Model *model, const char *key, size_t least, size_t most, size_t *size,
                  Context *cx);
// As model_numbers, of one of the key's texts.
Status model_parse(const Model *model, const char *key, const char *text, size_t count,
                   double *numbers, Context *cx);
// As model_numbers, but leaves the numbers as they are if the field is absent.
Status model_optional(const Model *model, const char *key, size_t count, double *numbers,
                      Context *cx);
Status model_values(const Model *model, Bounds *bounds, ValueMap *map, Context *cx);
Status model_space(const Model *model, Space *space, Context *cx); // with its map
