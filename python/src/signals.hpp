// Long calls run without the GIL, and take it now and then to let Python handle Ctrl-C.
#pragma once

#include <basisprec/core/control.hpp>

#include "gil.hpp"

namespace binding {

/// Seconds. Taking the GIL from a busy thread costs 5 ms, which is a twentieth of this.
inline constexpr double signalPeriod = 0.1;

/// Throws what a signal handler raises. The library unwinds as from any other exception.
inline void runSignalHandlers() {
  withGil([] {
    if (PyErr_CheckSignals() != 0) throw nanobind::python_error();
  });
}

/// Default options, with a progress callback that does that.
template <class Options>
Options interruptibleOptions() {
  Options options;
  options.progress = [last = 0.0](const basisprec::Progress& progress) mutable {
    last = std::min(last, progress.seconds);  // each call starts its clock anew
    if (progress.seconds >= last + signalPeriod) {
      last = progress.seconds;
      runSignalHandlers();
    }
    return true;
  };
  return options;
}

}  // namespace binding
