// What the forms of lsq share: their options, their clock, and the files that wait for an answer.
#pragma once

#include <basisprec/route/options.hpp>
#include <chrono>

#include "commands.hpp"
#include "limits.hpp"
#include "output.hpp"
#include "routing.hpp"

namespace cli {

class Stopwatch {
 public:
  double seconds() const { return std::chrono::duration<double>(Clock::now() - start_).count(); }

 private:
  using Clock = std::chrono::steady_clock;
  Clock::time_point start_ = Clock::now();
};

inline Result resultOf(basisprec::Status status, double seconds) {
  return {toString(status), status == basisprec::Status::Success, seconds, {}};
}

inline basisprec::LeastSquaresOptions lsqOptions(const Arguments& arguments) {
  auto options = limited<basisprec::LeastSquaresOptions>();
  options.tolerance = arguments.tolerance;
  options.rankTolerance = arguments.rankTolerance;
  options.equilibrate = arguments.equilibrate;
  options.basic = arguments.basic;
  options.damping = arguments.damping;
  setRoute(arguments, options);
  return options;
}

/// None is written unless all have been found.
class PendingFiles {
 public:
  /// An empty path is passed over.
  template <class Values>
  void add(const std::string& path, Values values) {
    if (path.empty()) return;
    files_.emplace_back(path, [values = std::move(values)](std::ostream& out) {
      basisprec::writeMatrixMarket(out, values, {true});
    });
  }

  void write() const {
    for (const auto& [path, content] : files_) replaceFile(path, content);
  }

 private:
  std::vector<std::pair<std::string, std::function<void(std::ostream&)>>> files_;
};

}  // namespace cli
