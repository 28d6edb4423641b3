// Every header, after the macros of <windows.h> where there is one. It reads the numbers on which
// standard libraries differ.
#ifdef _WIN32
#ifndef NOMINMAX
#define NOMINMAX  // Eigen needs that too
#endif
#include <windows.h>
#endif

#include <basisprec/basisprec.hpp>

namespace {

/// NaN if it is refused.
double numberIn(const char* text) {
  std::istringstream in(std::string("0\n") + text);
  basisprec::ReadOptions options;
  options.allowInfinity = true;
  try {
    return basisprec::readDense(in, options)(1, 0);
  } catch (const basisprec::ParseError&) {
    return std::numeric_limits<double>::quiet_NaN();
  }
}

}  // namespace

int main() {
  constexpr double inf = std::numeric_limits<double>::infinity();
  const bool reads = numberIn("inf") == inf && numberIn("-Infinity") == -inf &&
                     numberIn("1e999") == inf && numberIn("1e-999") == 0 &&
                     numberIn("-.1D+1") == -1 && numberIn("5e-324") > 0;
  const auto refuses = [](const char* text) { return std::isnan(numberIn(text)); };
  return reads && refuses("nan") && refuses("1e") && refuses("0x10") && refuses("--1") ? 0 : 1;
}
