// Numbers from and to text, whatever the process's locale.
#pragma once

#include <array>
#include <charconv>
#include <locale>
#include <optional>
#include <sstream>

#include "basisprec/io/line_reader.hpp"
#include "basisprec/io/words.hpp"

namespace basisprec::detail {

/// Whether it is digits with at most one point, and then perhaps an exponent.
inline bool isDecimal(std::string_view text) {
  const auto skip = [&](std::string_view allowed, std::size_t most) {
    const std::size_t count = std::min({text.find_first_not_of(allowed), text.size(), most});
    text.remove_prefix(count);
    return count;
  };
  const auto digits = [&] { return skip("0123456789", text.size()); };
  const std::size_t whole = digits();
  skip(".", 1);
  if (whole + digits() == 0) return false;
  if (skip("eE", 1) == 0) return text.empty();
  skip("+-", 1);
  return digits() > 0 && text.empty();
}

template <class Real>
std::optional<Real> parsePlain(std::string_view text) {
  Real x = 0;
#if defined(__cpp_lib_to_chars)
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), x);
  if (end != text.data() + text.size() || error == std::errc::invalid_argument) return std::nullopt;
  if (error == std::errc()) return x;
#endif
  // A stream tells overflow from underflow, but libraries differ in what else it takes.
  const Real sign = !text.empty() && text.front() == '-' ? -1 : 1;
  const std::string rest = upperCase(text.substr(sign < 0 ? 1 : 0));
  if (rest == "NAN") return std::numeric_limits<Real>::quiet_NaN();
  if (rest == "INF" || rest == "INFINITY") return sign * std::numeric_limits<Real>::infinity();
  if (!isDecimal(rest)) return std::nullopt;
  std::istringstream in(rest);
  in.imbue(std::locale::classic());
  const bool overflows = !(in >> x) && x > 1;
  return sign * (overflows ? std::numeric_limits<Real>::infinity() : x);
}

/// Reads numbers with a leading plus, a D exponent or a decimal comma too. A comma that could
/// separate thousands is taken as decimal only if another number of the file shows that it is.
class NumberReader {
 public:
  explicit NumberReader(const LineReader& lines) : lines_(lines) {}

  template <class Real>
  static std::optional<Real> tryParse(std::string_view text) {
    if (text.size() > 1 && text[0] == '+' && text[1] != '-') text.remove_prefix(1);
    if (const auto x = parsePlain<Real>(text)) return x;
    std::string plain(text);
    if (plain.compare(0, 3, "\xE2\x88\x92") == 0) plain.replace(0, 3, "-");
    for (char& c : plain) c = c == 'd' || c == 'D' ? 'e' : c == ',' ? '.' : c;
    return parsePlain<Real>(plain);
  }

  /// Refuses NaN, and infinity unless it is allowed.
  template <class Real>
  Real parse(std::string_view text, bool allowInfinity = false) {
    const std::optional<Real> x = tryParse<Real>(text);
    if (!x)
      lines_.fail(text.empty() ? "a number is missing: the line is cut short"
                               : inQuotes(text) + " is not a number");
    if (isNan(*x) || (isInf(*x) && !allowInfinity))
      lines_.fail(inQuotes(text) + " is not a finite number");
    noteSeparator(text);
    return *x;
  }

  /// To be called at the end of the file.
  void finish() const {
    if (commaLine_ == 0 || commaIsDecimal_) return;
    lines_.failAt(commaLine_,
                  "the comma in " + inQuotes(firstComma_) +
                      " could mark decimals or thousands; write a decimal point or no separator");
  }

 private:
  void noteSeparator(std::string_view text) {
    const auto mark =
        std::find_if(text.begin(), text.end(), [](char c) { return c == '.' || c == ','; });
    if (mark == text.end()) return;
    if (*mark == '.') {
      sawPoint_ = true;
    } else {
      const auto digits = std::find_if(text.begin(), mark, isDigit);
      const bool thousands = mark - digits >= 1 && mark - digits <= 3 && *digits != '0' &&
                             text.end() - mark == 4 && std::all_of(mark + 1, text.end(), isDigit);
      commaIsDecimal_ = commaIsDecimal_ || !thousands;
      if (commaLine_ == 0) {
        commaLine_ = lines_.number();
        firstComma_ = text;
      }
    }
    if (sawPoint_ && commaLine_ != 0)
      lines_.failAt(commaLine_,
                    inQuotes(firstComma_) + " has a comma, but other numbers have a decimal point");
  }

  const LineReader& lines_;
  bool sawPoint_ = false;
  bool commaIsDecimal_ = false;
  Index commaLine_ = 0;
  std::string firstComma_;
};

/// The shortest text that reads back as x.
template <class Real>
std::string formatNumber(Real x) {
#if defined(__cpp_lib_to_chars)
  std::array<char, 64> text{};
  return {text.data(), std::to_chars(text.data(), text.data() + text.size(), x).ptr};
#else
  std::ostringstream out;
  out.imbue(std::locale::classic());
  out.precision(std::numeric_limits<Real>::max_digits10);
  out << x;
  return out.str();
#endif
}

}  // namespace basisprec::detail
