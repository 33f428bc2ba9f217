// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/globe.h"

#include <gsl/gsl_sort_double.h>

#include "base/anisotropy.h"

// Sites that leave no gap of this many degrees go round the world, and keep the turn they came in.
static const double WIDE_GAP = 45;

// Longitudes within a hundredth of a millimetre are the same.
static const double STEPS_A_DEGREE = 1e10;

Status globe_check_latitude(double latitude, Context *cx)
{
    return fabs(latitude) <= 90 * (1 + STEP_SLACK)
               ? OK
               : FAIL(cx, BAD_DATA,
                      "the latitude %.10g lies past a pole; longitude comes first, so the columns "
                      "may be swapped",
                      latitude);
}

double globe_longitude(double longitude, double west)
{
    if (longitude >= west && longitude < west + 360)
        return longitude;
    const double rest = fmod(longitude, 360);
    return fmax(west, rest - 360 * floor((rest - west) / 360));
}

void globe_name_site(const double site[2], double west, bool facing, double named[2])
{
    const double turn = 360 * STEPS_A_DEGREE, first = round(fmod(west, 360) * STEPS_A_DEGREE);
    const bool pole = fabs(site[1]) >= 90;
    const double steps = pole && !facing ? 0 : round(fmod(site[0], 360) * STEPS_A_DEGREE) - first;
    named[0] =
        (first + steps - turn * floor(steps / turn)) / STEPS_A_DEGREE + (west - fmod(west, 360));
    named[1] = pole ? copysign(90, site[1]) : site[1];
}

Status globe_extent(size_t count, const double *sites, Space *space, Context *cx)
{
    SCOPED_POOL(pool);
    double *longitudes = NEW(&pool, double, count), low = INFINITY, high = -INFINITY;
    size_t kept = 0;
    for (const double *site = sites; site < sites + 2 * count; site += 2)
        if (fabs(site[1]) < 90) { // a pole has no longitude
            longitudes[kept++] = globe_longitude(site[0], -180);
            low = fmin(low, site[0]), high = fmax(high, site[0]);
        }
    if (kept == 0)
        return OK;
    gsl_sort(longitudes, 1, kept);
    double west = longitudes[0], east = longitudes[kept - 1];
    for (size_t i = 1; i < kept; i++)
        if (longitudes[i - 1] + 360 - longitudes[i] < east - west)
            west = longitudes[i], east = longitudes[i - 1] + 360;
    const bool round = east - west > 360 - WIDE_GAP;
    if (high - low > (round ? 360 : east - west + STEP_SLACK)) {
        low = round ? longitudes[0] : west;
        high = round ? longitudes[kept - 1] : east;
    }
    space->low[0] = low, space->high[0] = high;
    return OK;
}

// In the axes of a site on the equator, east, north and up are y, z and x.
void globe_centre(size_t count, const double *sites, double centre[2])
{
    double sum[3] = {0}, axes[3][3];
    for (const double *site = sites; site < sites + 2 * count; site += 2) {
        globe_axes((double[]){0, 0}, site, axes);
        for (size_t i = 0; i < 3; i++)
            sum[i] += axes[2][i];
    }
    centre[0] = atan2(sum[0], sum[2]) / DEGREE;
    centre[1] = atan2(sum[1], hypot(sum[0], sum[2])) / DEGREE;
}

// 1 - cos a, without cancellation.
static double versine(double sine, double cosine)
{
    return cosine > 0 ? sine * sine / (1 + cosine) : 1 - cosine;
}

void globe_offset(const double centre[2], const double site[2], double offset[3])
{
    double s_east, c_east, s_north, c_north, s_site, c_site, s_centre, c_centre;
    sine_and_cosine(fmod(site[0], 360) - centre[0], &s_east, &c_east);
    sine_and_cosine(site[1] - centre[1], &s_north, &c_north);
    sine_and_cosine(site[1], &s_site, &c_site);
    sine_and_cosine(centre[1], &s_centre, &c_centre);
    const double aside = c_site * versine(s_east, c_east);
    offset[0] = GLOBE_RADIUS * c_site * s_east;
    offset[1] = GLOBE_RADIUS * (s_north + aside * s_centre);
    offset[2] = -GLOBE_RADIUS * (versine(s_north, c_north) + aside * c_centre);
}

void globe_axes(const double centre[2], const double site[2], double axes[3][3])
{
    double s_east, c_east, s_site, c_site, s_centre, c_centre;
    sine_and_cosine(fmod(site[0], 360) - centre[0], &s_east, &c_east);
    sine_and_cosine(site[1], &s_site, &c_site);
    sine_and_cosine(centre[1], &s_centre, &c_centre);
    // Each is first given as east at the centre, along the Earth's axis, and out from that axis.
    const double vectors[3][3] = {{c_east, 0, -s_east},
                                  {-s_site * s_east, c_site, -s_site * c_east},
                                  {c_site * s_east, s_site, c_site * c_east}};
    for (size_t i = 0; i < 3; i++) {
        axes[i][0] = vectors[i][0];
        axes[i][1] = c_centre * vectors[i][1] - s_centre * vectors[i][2];
        axes[i][2] = s_centre * vectors[i][1] + c_centre * vectors[i][2];
    }
}
