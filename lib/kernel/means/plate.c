// SPDX-License-Identifier: GPL-3.0-or-later
// Two boxes under the thin plate, the commonest pair of means, in closed form.

#include "kernel/means/means.h"

// The sum cancels by the fourth power of its reach over the product of the four widths. Up to this
// it keeps twelve digits of the kernel across the boxes.
static const double CANCELLATION_MAX = 4000;

// Differentiated twice in x and twice in y, this is 720 s log s.
static double fourth_integral(double x, double y)
{
    const double xx = x * x, yy = y * y, s = xx + yy;
    if (s == 0)
        return 0;
    const double angle = x > y ? atan(y / x) : M_PI_2 - atan(x / y);
    return (30 * xx * yy * s - 6 * (xx * xx * xx + yy * yy * yy)) * log(s) - 77 * xx * yy * s +
           48 * x * y * (xx * xx * angle + yy * yy * (M_PI_2 - angle));
}

bool mean_plate(const Green *green, const Spread *spread, const double *offset, double *mean)
{
    if (green->dim != 2 || !family_of(&green->criterion)->scale_free || green->criterion.order != 2)
        return false;
    double corners[2][4], widths = 1, reach = 0;
    size_t counts[2];
    for (size_t axis = 0; axis < 2; axis++) {
        const double outer = (spread->wide[axis] + spread->narrow[axis]) / 2;
        const double inner = outer - spread->narrow[axis], centre = fabs(offset[axis]);
        corners[axis][0] = centre + outer;
        corners[axis][1] = fabs(centre - outer);
        corners[axis][2] = centre + inner;
        corners[axis][3] = fabs(centre - inner);
        counts[axis] = inner == 0 ? 3 : 4; // equal widths share the inner corner
        widths *= spread->wide[axis] * spread->narrow[axis];
        reach += corners[axis][0] * corners[axis][0];
    }
    if (!(reach * reach < CANCELLATION_MAX * widths))
        return false;
    static const double SIGNS[2][4] = {{1, 1, -2}, {1, 1, -1, -1}};
    double sum = 0;
    for (size_t i = 0; i < counts[0]; i++)
        for (size_t j = 0; j < counts[1]; j++)
            sum += SIGNS[counts[0] - 3][i] * SIGNS[counts[1] - 3][j] *
                   fourth_integral(corners[0][i], corners[1][j]);
    *mean = green->derivative[0].factor * sum / (720 * widths);
    return true;
}
