// The enum Route.
#pragma once

#include "basisprec/core/rank_report.hpp"
