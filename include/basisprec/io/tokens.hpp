// Words and numbers in a line of text, whatever the process's locale.
#pragma once

#include <array>
#include <charconv>
#include <locale>
#include <optional>
#include <sstream>

#include "basisprec/io/line_reader.hpp"

namespace basisprec::detail {

inline bool isBlank(char c) {
  return c == ' ' || c == '\t' || c == '\f' || c == '\v' || c == '\x1A';
}
inline bool isDigit(char c) {
  return c >= '0' && c <= '9';
}

inline std::string_view trimmed(std::string_view text) {
  while (!text.empty() && isBlank(text.front())) text.remove_prefix(1);
  while (!text.empty() && isBlank(text.back())) text.remove_suffix(1);
  return text;
}

inline std::string upperCase(std::string_view text) {
  std::string upper(text);
  for (char& c : upper) c = c >= 'a' && c <= 'z' ? static_cast<char>(c - 'a' + 'A') : c;
  return upper;
}

/// For messages: cut to a readable length, without control characters.
inline std::string inQuotes(std::string_view text) {
  std::size_t length = std::min<std::size_t>(text.size(), 40);
  while (length > 0 && length < text.size() && isContinuationByte(text[length])) --length;
  std::string shown(text.substr(0, length));
  for (char& c : shown) c = static_cast<unsigned char>(c) < ' ' ? '?' : c;
  return "'" + shown + (length < text.size() ? "...'" : "'");
}

/// The first few words of a line; no format here has a use for more.
struct Words {
  static constexpr int capacity = 8;
  std::array<std::string_view, capacity> word{};
  int count = 0;

  Words() = default;
  explicit Words(std::string_view line) {
    for (std::size_t at = 0; count < capacity;) {
      while (at < line.size() && isBlank(line[at])) ++at;
      const std::size_t first = at;
      while (at < line.size() && !isBlank(line[at])) ++at;
      if (at == first) break;
      word[count++] = line.substr(first, at - first);
    }
  }

  std::string_view operator[](int k) const { return k < count ? word[k] : std::string_view(); }

  /// Drops the first word that begins with `mark`, from word `from` on, and all after it.
  void dropComment(char mark, int from = 0) {
    for (int k = from; k < count; ++k) {
      if (!word[k].empty() && word[k].front() == mark) count = k;
    }
  }
};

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
    if (std::isnan(*x) || (std::isinf(*x) && !allowInfinity))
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
