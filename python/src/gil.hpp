// Giving up the GIL and taking it back, also in a daemon thread while Python exits.
#pragma once

#include <nanobind/nanobind.h>

#include <chrono>
#include <thread>
#include <utility>

namespace binding {

/// This thread's state for as long as it has given up the GIL, and else null.
inline thread_local PyThreadState* suspendedThread = nullptr;

inline void releaseGil() noexcept {
  suspendedThread = PyEval_SaveThread();
}

/// Once Python exits, it ends a thread that asks for the GIL by unwinding the stack, which aborts
/// the process at the first destructor. So the thread sleeps here until the process is gone.
inline void retakeGil() noexcept {
  try {
    PyEval_RestoreThread(std::exchange(suspendedThread, nullptr));
  } catch (...) {
    for (;;) std::this_thread::sleep_for(std::chrono::hours(1));
  }
}

/// Calls `enter` now and `leave` at the end of the scope.
template <void (*enter)(), void (*leave)()>
struct GilScope {
  GilScope() { enter(); }
  GilScope(const GilScope&) = delete;
  GilScope& operator=(const GilScope&) = delete;
  ~GilScope() { leave(); }
};

using ReleasedGil = GilScope<releaseGil, retakeGil>;

template <class Work>
auto withoutGil(const Work& work) {
  const ReleasedGil released;
  return work();
}

/// The thread may hold the GIL already.
template <class Work>
void withGil(const Work& work) {
  if (suspendedThread == nullptr) return work();
  const GilScope<retakeGil, releaseGil> held;
  work();
}

}  // namespace binding
