// Long calls run without the GIL, and take it now and then to let Python handle Ctrl-C.
#pragma once

#include <basisprec/cholesky/ordering.hpp>
#include <basisprec/core/control.hpp>
#include <future>
#include <thread>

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

/// The ordering has no callback, and can take seconds. So a large one runs on a thread of its own,
/// with a copy of the pattern, and after an interruption it is left to finish unseen.
inline void interruptibleAmd(int size, const int* start, const int* index, int* order) {
  constexpr int quickEntries = 1000000;  // about a fifth of a second
  if (start[size] <= quickEntries) return basisprec::eigenAmd(size, start, index, order);
  std::packaged_task<std::vector<int>()> task(
      [size, starts = std::vector<int>(start, start + size + 1),
       indices = std::vector<int>(index, index + start[size])] {
        std::vector<int> found(size);
        basisprec::eigenAmd(size, starts.data(), indices.data(), found.data());
        return found;
      });
  std::future<std::vector<int>> result = task.get_future();
  std::thread(std::move(task)).detach();
  while (result.wait_for(std::chrono::duration<double>(signalPeriod)) != std::future_status::ready)
    runSignalHandlers();
  std::copy_n(result.get().begin(), size, order);
}

}  // namespace binding
