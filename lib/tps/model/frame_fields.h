// SPDX-License-Identifier: GPL-3.0-or-later
// A Frame and a Trend's covariates as fields of a model. Any but a plain frame makes it version 2.
#ifndef GENSAMP_TPS_MODEL_FRAME_FIELDS_H
#define GENSAMP_TPS_MODEL_FRAME_FIELDS_H

#include "io/model/model.h"
#include "tps/trend.h"

void model_add_frame(Model *model, const Frame *frame);
Status model_frame(const Model *model, const Space *space, Frame *frame, Context *cx);

void model_add_covariates(Model *model, const Trend *trend);
Status model_covariates(const Model *model, Trend *trend, Context *cx);

#endif
