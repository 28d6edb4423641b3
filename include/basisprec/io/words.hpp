// Words in a line of text, whatever the process's locale.
#pragma once

#include <algorithm>
#include <array>

#include "basisprec/io/encoding.hpp"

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
  constexpr std::size_t readable = 40;  // bytes; half a line
  std::size_t length = std::min(text.size(), readable);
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

  /// From the first word to the last. There must be one.
  std::string_view text() const {
    const std::string_view last = word[count - 1];
    return {word[0].data(), static_cast<std::size_t>(last.data() + last.size() - word[0].data())};
  }

  /// Drops the first word that begins with `mark`, from word `from` on, and all after it.
  void dropComment(char mark, int from = 0) {
    for (int k = from; k < count; ++k) {
      if (!word[k].empty() && word[k].front() == mark) count = k;
    }
  }
};

}  // namespace basisprec::detail
