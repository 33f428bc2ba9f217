// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/loss.h"

enum { PROXIMAL_STEPS_MAX = 100 };

double loss_power(const Loss *loss)
{
    return loss->kind == LOSS_LP ? loss->parameter : loss->kind == LOSS_L2 ? 2 : 1;
}

double loss_value(const Loss *loss, double error)
{
    const double size = fabs(error), corner = loss->parameter;
    if (loss->kind == LOSS_HUBER)
        return size <= corner ? size * size : corner * (2 * size - corner);
    return pow(size, loss_power(loss));
}

// Solves e + step P e^(P-1) = pull for e >= 0, by Newton's method on log e. There the equation is
// convex, so the iterates fall from an upper bound without overshooting.
static double power_proximal(double power, double pull, double step)
{
    double error = fmin(pull, pow(pull / (step * power), 1 / (power - 1)));
    for (int i = 0; i < PROXIMAL_STEPS_MAX && error > 0; i++) {
        const double force = step * power * pow(error, power - 1);
        const double move = (error + force - pull) / (error + (power - 1) * force);
        error *= exp(-move);
        if (move < sqrt(DBL_EPSILON))
            break;
    }
    return error;
}

double loss_proximal(const Loss *loss, double pull, double step)
{
    const double size = fabs(pull);
    switch (loss->kind) {
    case LOSS_L1:
        return copysign(fmax(size - step, 0), pull);
    case LOSS_HUBER:
        return copysign(fmax(size / (1 + 2 * step), size - 2 * step * loss->parameter), pull);
    case LOSS_LP:
        return copysign(power_proximal(loss->parameter, size, step), pull);
    default:
        return pull / (1 + 2 * step);
    }
}
