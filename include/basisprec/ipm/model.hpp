// LinearProgram. It is defined in core/, since presolve needs it too.
#pragma once

#include "basisprec/core/linear_program.hpp"
