// The parts of the module. Each has a source file, so that they compile side by side.
#pragma once

#include <nanobind/nanobind.h>

namespace binding {

void bindReal(nanobind::module_& module);
void bindComplex(nanobind::module_& module);
void bindThreads(nanobind::module_& module);
void bindLinearProgram(nanobind::module_& module);

}  // namespace binding
