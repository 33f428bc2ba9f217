// SPDX-License-Identifier: GPL-3.0-or-later
// The fields of a model that say what its values are: min, max, direction and angle. Any of them
// makes the model one of version 2.
#ifndef GENSAMP_IO_MODEL_VALUE_FIELDS_H
#define GENSAMP_IO_MODEL_VALUE_FIELDS_H

#include "io/model/model.h"
#include "measure/bounds.h"

// A `turn` of 0 says that the values are not angles. Call after setting the model's version.
void model_add_values(Model *model, const Bounds *bounds, double turn);

// `components` is the model's own number of them, which is even if they are pairs for angles.
Status model_values(const Model *model, size_t components, Bounds *bounds, double *turn,
                    Context *cx);

#endif
