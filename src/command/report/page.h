/* Writes a report as one HTML file: page.html, with the findings in it as JSON. */
#pragma once

#include "command/report/findings.h"

/* A failure ends the command. */
void page_write(const struct findings *findings, const char *path);
