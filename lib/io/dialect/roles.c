// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/dialect/roles.h"

#include "io/text/cursor.h"

// The first row that has a word of the name decides.
static const struct {
    Role role;
    const char *words;
} NAMES[] = {
    {ROLE_ID,
     "id|fid|oid|gid|uid|objectid|rowid|pointid|siteid|stationid|sampleid|holeid|wellid|bhid"},
    {ROLE_LATITUDE, "lat|latitude|latdd|latdeg|decimallatitude|latitud|breite"},
    {ROLE_LONGITUDE, "lon|lng|long|longitude|londd|longdd|londeg|decimallongitude|longitud"},
    {ROLE_PLANE, "x|y|east|easting|north|northing|xcoord|ycoord|utmx|utmy|utme|utmn"},
    {ROLE_LEVEL, "z|h|t|w|zcoord|depth|elev|elevation|height|alt|altitude|level|rl|pressure|time|"
                 "date|hour|day|doy|month|year"},
    {ROLE_SITE, "station|site|well|sample|hole|point|index|no|nr|number"},
};

// A word ends where a capital follows a small letter, as in SiteID. A unit in brackets has none.
Role role_of(Span name)
{
    size_t best = sizeof NAMES / sizeof *NAMES;
    for (const char *c = name.start; c < name.end && *c != '(' && *c != '[';) {
        Span word = {c, c};
        while (word.end < name.end && isalpha((unsigned char)*word.end) &&
               !(word.end > c && isupper((unsigned char)*word.end) &&
                 islower((unsigned char)word.end[-1])))
            word.end++;
        for (size_t row = 0; row < best; row++)
            best = span_is_any(word, NAMES[row].words) ? row : best;
        c = word.end + (word.end == c);
    }
    return best < sizeof NAMES / sizeof *NAMES ? NAMES[best].role : ROLE_NONE;
}
