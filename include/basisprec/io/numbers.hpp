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

template <class Real>
std::optional<Real> parsePlain(std::string_view text) {
  Real x = 0;
#if defined(__cpp_lib_to_chars)
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), x);
  if (end != text.data() + text.size() || error == std::errc::invalid_argument) return std::nullopt;
  if (error == std::errc()) return x;
#endif
  std::istringstream in{std::string(text)};  // unlike from_chars it tells overflow from underflow
  in.imbue(std::locale::classic());
  if (in >> x && in.eof()) return x;
  if (std::abs(x) == std::numeric_limits<Real>::max())
    return x * std::numeric_limits<Real>::infinity();
  return std::nullopt;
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
    const auto* mark =
        std::find_if(text.begin(), text.end(), [](char c) { return c == '.' || c == ','; });
    if (mark == text.end()) return;
    if (*mark == '.') {
      sawPoint_ = true;
    } else {
      const auto* digits = std::find_if(text.begin(), mark, isDigit);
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
