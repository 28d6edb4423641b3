// Time limit, progress and cancellation.
#pragma once

#include <chrono>
#include <functional>

#include "basisprec/core/checks.hpp"
#include "basisprec/core/status.hpp"

namespace basisprec {

/// What a progress callback is told.
struct Progress {
  const char* phase;  ///< A string literal such as "factorize", "search" or "iterate".
  double seconds;     ///< Time since the public call began.
};

/// The part of every options struct that bounds a call.
struct Control {
  /// Seconds that one public call may take.
  double timeLimit = std::numeric_limits<double>::infinity();
  /// Called often, on the calling thread, from every long loop. Return false to cancel.
  std::function<bool(const Progress&)> progress;
};

namespace detail {

/// Unwinds from an inner loop to the public call, which turns it into a status.
struct Interrupted {
  Status status;
};

/// Work is counted in entries that a sparse solve passes, each of which takes about a nanosecond.
/// Unlike the time it is the same in every run, so choices may rest on it.
struct WorkMeter {
  static constexpr double unlimited = std::numeric_limits<double>::max();

  double spent = 0;
  double budget = unlimited;  ///< Loops that can be taken up again return once this is spent.
  /// What the task would cost in another way. A loop that expects to need more returns at once.
  double rival = unlimited;
  bool isRivalSure = false;  ///< Whether that way is known to end at about that price.
  double tasks = 1;          ///< How many tasks like this one are sure to come, with itself.
};

/// What a supernodal factorization does in one unit of that work.
inline constexpr double flopsPerUnit = 10;
/// The same for its large panels.
inline constexpr double flopsPerUnitAtBest = 30;

/// About ten milliseconds: too little to be worth avoiding.
inline constexpr double negligibleWork = 1e7;

/// A few milliseconds: soon enough for a time limit, and a poll costs nothing beside it.
inline constexpr double flopsBetweenPolls = 5e7;

/// The clock of one public call. The Control must outlive it.
class Monitor {
 public:
  Monitor() = default;
  explicit Monitor(const Control& control) : control_(&control) {
    require(isAtLeast(control.timeLimit, 0), "the time limit must not be negative");
  }
  explicit Monitor(Control&&) = delete;

  double seconds() const { return std::chrono::duration<double>(Clock::now() - start_).count(); }

  /// The same clock, which also adds all work that is polled to the meter. That must outlive it.
  Monitor metered(WorkMeter& meter) const {
    Monitor copy = *this;
    copy.meter_ = &meter;
    copy.pauses_ = true;
    return copy;
  }

  /// The same without the meter's budget, for a step that is of no use unless it ends.
  Monitor withoutPauses() const {
    Monitor copy = *this;
    copy.pauses_ = false;
    return copy;
  }

  bool mustPause() const { return pauses_ && meter_->spent >= meter_->budget; }

  /// Whether another way is cheaper than this much more work.
  bool isOutbid(double remaining) const { return pauses_ && remaining > meter_->rival; }
  bool isRivalSure() const { return pauses_ && meter_->isRivalSure; }
  /// That price, for all the tasks that are sure to come.
  double rival() const {
    return pauses_ && meter_->rival < WorkMeter::unlimited ? meter_->rival * tasks()
                                                           : WorkMeter::unlimited;
  }
  double tasks() const { return meter_ != nullptr ? meter_->tasks : 1; }

  /// Throws Interrupted once the time is up or the callback cancels. `work` is what was done since
  /// the last poll, or is about to be.
  void poll(const char* phase, double work = 0) const {
    if (meter_ != nullptr) meter_->spent += work;
    if (control_ != nullptr) checkLimits(phase);
  }

  /// The limits for a nested public call, which must end before this monitor does. Its polls reach
  /// the caller's own callback, not a copy, and with this monitor's time.
  Control remaining() const {
    if (control_ == nullptr) return {};
    Control nested{std::max(0.0, control_->timeLimit - seconds()), nullptr};
    if (control_->progress) {
      nested.progress = [this](const Progress& inner) {
        return control_->progress({inner.phase, seconds()});
      };
    }
    return nested;
  }

 private:
  using Clock = std::chrono::steady_clock;

  EIGEN_DONT_INLINE void checkLimits(const char* phase) const {
    if (!control_->progress && isInf(control_->timeLimit)) return;
    const double now = seconds();
    if (now >= control_->timeLimit) throw Interrupted{Status::TimeLimit};
    if (control_->progress && !control_->progress({phase, now}))
      throw Interrupted{Status::Cancelled};
  }

  const Control* control_ = nullptr;
  WorkMeter* meter_ = nullptr;
  bool pauses_ = false;
  Clock::time_point start_ = Clock::now();
};

/// The status that `work` returns, or the reason it was interrupted.
template <class Work>
Status interruptible(const Work& work) {
  try {
    return work();
  } catch (const Interrupted& interrupted) {
    return interrupted.status;
  }
}

/// What `work(monitor)` returns, for a public call that has no status to report an interruption in.
template <class Work>
decltype(auto) throwIfInterrupted(const Control& control, const Work& work) {
  try {
    return work(Monitor(control));
  } catch (const Interrupted& interrupted) {
    throw InterruptedError(interrupted.status);
  }
}

/// Unwinds if a nested call was interrupted.
inline Status uninterrupted(Status status) {
  if (isInterruption(status)) throw Interrupted{status};
  return status;
}

/// Default options for a nested public call, with the limits that remain.
template <class Options>
Options limitedBy(const Monitor& monitor) {
  Options options;
  static_cast<Control&>(options) = monitor.remaining();
  return options;
}

}  // namespace detail
}  // namespace basisprec
