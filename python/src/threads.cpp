// The library's threads. Each job starts its own and joins them, so none is alive between two
// calls, and a fork loses nothing.
#include <atomic>
#include <basisprec/core/threads.hpp>
#include <thread>
#include <vector>

#include "parts.hpp"

namespace {

std::atomic<int> threadLimit{1};
thread_local bool isInTeam = false;

}  // namespace

void binding::bindThreads(nanobind::module_& module) {
  module.def("set_threads", [](int count) { threadLimit = count; });
  module.def("threads", [] { return threadLimit.load(); });
}

int basisprec::detail::threadCount() {
  return isInTeam ? 1 : threadLimit.load();
}

void basisprec::detail::runOnThreads(int count, FunctionRef<void(int)> job) {
  const auto join = [&](int number) {
    const bool before = std::exchange(isInTeam, true);
    job(number);
    isInTeam = before;
  };
  std::vector<std::thread> others;
  others.reserve(count);
  for (int number = 1; number < count; ++number) {
    try {
      others.emplace_back(join, number);
    } catch (const std::exception&) {
      break;  // the system has no more to give, and the job can do with fewer
    }
  }
  join(0);
  for (std::thread& other : others) other.join();
}
