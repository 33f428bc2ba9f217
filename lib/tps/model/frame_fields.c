// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/model/frame_fields.h"

#include "base/globe.h"

enum { FIRST_VERSION = 2 };

void model_add_frame(Model *model, const Frame *frame)
{
    model_add_number(model, "radius", frame->radius);
    model_add_numbers(model, "centre", frame->working_dim, frame->centre);
    model_add_numbers(model, "unit", frame->working_dim, frame->unit);
    if (frame->turned)
        model_add_numbers(model, "rotate", anisotropy_angle_count(frame->dim), frame->angles);
    if ((frame->turned || frame->geographic) && model->version < FIRST_VERSION)
        model->version = FIRST_VERSION;
}

Status model_frame(const Model *model, const Space *space, Frame *frame, Context *cx)
{
    double angles[3] = {0};
    if (model_text(model, "rotate"))
        TRY(model_numbers(model, "rotate", anisotropy_angle_count(space->dim), angles, cx));
    frame_orient(space, angles, frame);
    TRY(model_numbers(model, "radius", 1, &frame->radius, cx));
    TRY(model_numbers(model, "centre", frame->working_dim, frame->centre, cx));
    TRY(model_numbers(model, "unit", frame->working_dim, frame->unit, cx));
    bool valid = frame->radius > 0 &&
                 (!frame->geographic || globe_check_latitude(frame->centre[1], cx) == OK);
    for (size_t axis = 0; axis < frame->working_dim; axis++)
        valid &= frame->unit[axis] > 0;
    return valid ? OK : FAIL(cx, BAD_DATA, "%s: the model's frame is not valid", model->name);
}

void model_add_covariates(Model *model, const Trend *trend)
{
    if (!trend->covariates)
        return;
    model_add_numbers(model, "covariate-centre", trend->covariates, trend->centres);
    model_add_numbers(model, "covariate-unit", trend->covariates, trend->units);
    model->version = model->version < FIRST_VERSION ? FIRST_VERSION : model->version;
}

Status model_covariates(const Model *model, Trend *trend, Context *cx)
{
    if (!trend->covariates)
        return OK;
    TRY(model_numbers(model, "covariate-centre", trend->covariates, trend->centres, cx));
    TRY(model_numbers(model, "covariate-unit", trend->covariates, trend->units, cx));
    for (size_t j = 0; j < trend->covariates; j++)
        if (trend->units[j] <= 0)
            return FAIL(cx, BAD_DATA, "%s: the model's covariates are not valid", model->name);
    return OK;
}
