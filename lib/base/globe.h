// SPDX-License-Identifier: GPL-3.0-or-later
// The Earth as a sphere. A site is a longitude and a latitude in degrees, and lengths are in km.
#pragma once

#include "base/base.h"

// The mean radius.
#define GLOBE_RADIUS 6371.0088

// BAD_DATA, with a hint at the order of the columns, for a latitude past a pole.
Status globe_check_latitude(double latitude, Context *cx);

// The same longitude in the turn that starts at `west`.
double globe_longitude(double longitude, double west);

// One name for each place: the longitude in the turn that starts at `west`, less the last digits,
// in which turns differ. A pole's is `west`, unless it is `facing` along its meridian.
void globe_name_site(const double site[2], double west, bool facing, double named[2]);

// Sets the extent of `space` to that of the sites, the short way round.
Status globe_extent(size_t count, const double *sites, Space *space, Context *cx);

// The site under the mean of the sites' positions in space.
void globe_centre(size_t count, const double *sites, double centre[2]);

// Where `site` lies from `centre`: east, north and up there. Near sites keep all their digits.
void globe_offset(const double centre[2], const double site[2], double offset[3]);

// The unit vectors east, north and up at `site`, each in the axes of globe_offset.
void globe_axes(const double centre[2], const double site[2], double axes[3][3]);
