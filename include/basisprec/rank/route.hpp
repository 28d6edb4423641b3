// The enum Route.
#pragma once

#include "basisprec/core/route.hpp"
