// Options and report of least squares.
#pragma once

#include "basisprec/rank/report.hpp"
#include "basisprec/route/options.hpp"
