// SPDX-License-Identifier: GPL-3.0-or-later
// The ramp is a helix in Oklab (Ottosson 2020), a space in which distance follows perceived
// difference: lightness and hue rise evenly at one chroma, so every step has the same length, and
// the order survives a grey print. The helix stays inside sRGB.
#include "io/write/ramp.h"

static const double LIGHTNESS[] = {0.26, 0.95}, HUE_DEGREES[] = {280, 470}, CHROMA = 0.135;

static unsigned char encode_srgb(double light)
{
    const double level = light <= 0.0031308 ? 12.92 * light : 1.055 * pow(light, 1 / 2.4) - 0.055;
    return (unsigned char)lrint(255 * fmin(fmax(level, 0), 1));
}

static Colour from_oklab(double lightness, double a, double b)
{
    const double l = pow(lightness + 0.3963377774 * a + 0.2158037573 * b, 3);
    const double m = pow(lightness - 0.1055613458 * a - 0.0638541728 * b, 3);
    const double s = pow(lightness - 0.0894841775 * a - 1.2914855480 * b, 3);
    return (Colour){encode_srgb(4.0767416621 * l - 3.3077115913 * m + 0.2309699292 * s),
                    encode_srgb(-1.2684380046 * l + 2.6097574011 * m - 0.3413193965 * s),
                    encode_srgb(-0.0041960863 * l - 0.7034186147 * m + 1.7076147010 * s)};
}

void ramp_fill(Colour ramp[RAMP_LEVELS])
{
    for (int i = 0; i < RAMP_LEVELS; i++) {
        const double t = i / (RAMP_LEVELS - 1.0);
        const double hue = (HUE_DEGREES[0] + t * (HUE_DEGREES[1] - HUE_DEGREES[0])) * M_PI / 180;
        ramp[i] = from_oklab(LIGHTNESS[0] + t * (LIGHTNESS[1] - LIGHTNESS[0]), CHROMA * cos(hue),
                             CHROMA * sin(hue));
    }
}
