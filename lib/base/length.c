#include "base/length.h"

double length_unit(const char **text)
{
    static const struct {
        const char *name;
        double seconds;
    } UNITS[] = {{"s", 1}, {"min", 60}, {"h", 3600}, {"d", 86400}};
    for (size_t i = 0; i < sizeof UNITS / sizeof *UNITS; i++)
        if (strncmp(*text, UNITS[i].name, strlen(UNITS[i].name)) == 0) {
            *text += strlen(UNITS[i].name);
            return UNITS[i].seconds;
        }
    return 1;
}
