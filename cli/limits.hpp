// The limits of the command line, in the form that the library takes.
#pragma once

#include <basisprec/core/control.hpp>

#include "watchdog.hpp"

namespace cli {

/// Default options with the time that is left, which Ctrl-C cancels.
template <class Options>
Options limited() {
  Options options;
  options.timeLimit = watchdog::secondsLeft();
  options.progress = [](const basisprec::Progress&) { return !watchdog::cancelled(); };
  return options;
}

}  // namespace cli
