#include "watchdog.hpp"

#include <sys/time.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <climits>
#include <cmath>
#include <csignal>
#include <cstring>

namespace cli::watchdog {
namespace {

using Clock = std::chrono::steady_clock;
constexpr unsigned graceMilliseconds = 500;

// Signal handlers can reach only global state.
std::atomic<bool> interrupted{false};
std::atomic<bool> guarding{false};
std::array<char, PATH_MAX> guardedPath{};
Clock::time_point started;
double limit = 0;
bool printsJson = false;
int reportDescriptor = STDOUT_FILENO;

void setTimer(double seconds) {
  itimerval timer{};
  timer.it_value.tv_sec = static_cast<time_t>(seconds);
  timer.it_value.tv_usec = static_cast<suseconds_t>((seconds - std::floor(seconds)) * 1e6);
  setitimer(ITIMER_REAL, &timer, nullptr);
}

double elapsed() {
  return std::chrono::duration<double>(Clock::now() - started).count();
}

void say(const char* text) {
  if (write(reportDescriptor, text, std::strlen(text)) < 0) _exit(1);
}

void sayWhole(unsigned value) {
  if (value >= 10) sayWhole(value / 10);
  const std::array<char, 2> digit{static_cast<char>('0' + value % 10), '\0'};
  say(digit.data());
}

void onTimer(int /*signal*/) {
  if (guarding) unlink(guardedPath.data());
  say(printsJson ? R"({"status":")" : "status               ");
  say(interrupted ? "cancelled" : "time_limit");
  if (printsJson) {
    say(R"(","seconds":)");
    sayWhole(static_cast<unsigned>(std::lround(elapsed())));
    say("}");
  }
  say("\n");
  _exit(1);
}

void onInterrupt(int /*signal*/) {
  if (!interrupted.exchange(true)) setTimer(graceMilliseconds / 1000.0);
}

}  // namespace

void start(double timeLimit, bool json, bool reportsToError) {
  constexpr double forever = 1e8;
  started = Clock::now();
  limit = timeLimit;
  printsJson = json;
  reportDescriptor = reportsToError ? STDERR_FILENO : STDOUT_FILENO;
  std::signal(SIGALRM, onTimer);
  std::signal(SIGXFSZ, SIG_IGN);  // a file that may not grow is then an ordinary write error
  for (const int signal : {SIGINT, SIGTERM, SIGHUP}) {
    if (std::signal(signal, onInterrupt) == SIG_IGN) std::signal(signal, SIG_IGN);
  }
  if (timeLimit < forever) setTimer(timeLimit + graceMilliseconds / 1000.0);
}

void finish() {
  std::signal(SIGALRM, SIG_IGN);
  for (const int signal : {SIGINT, SIGTERM}) std::signal(signal, SIG_DFL);
}

bool cancelled() {
  return interrupted;
}

double secondsLeft() {
  return std::max(0.0, limit - elapsed());
}

void guardFile(const std::string& path) {
  guarding = false;
  if (path.empty() || path.size() >= guardedPath.size()) return;
  std::copy_n(path.c_str(), path.size() + 1, guardedPath.begin());
  guarding = true;
}

}  // namespace cli::watchdog
