// Conversion of UTF-16 and Latin-1 to UTF-8.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <utility>

namespace basisprec::detail {

inline void appendUtf8(std::uint32_t code, std::string& out) {
  if (code < 0x80) {
    out += static_cast<char>(code);
    return;
  }
  const unsigned trailing = code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  out += static_cast<char>((0xFF80U >> trailing) | (code >> (6 * trailing)));
  for (unsigned k = trailing; k-- > 0;)
    out += static_cast<char>(0x80U | ((code >> (6 * k)) & 0x3FU));
}

inline bool isContinuationByte(char c) {
  return (static_cast<unsigned char>(c) & 0xC0U) == 0x80;
}

inline bool isUtf8(std::string_view text) {
  for (std::size_t at = 0; at < text.size();) {
    const auto lead = static_cast<unsigned char>(text[at++]);
    if (lead < 0x80) continue;
    if (lead < 0xC2 || lead > 0xF4) return false;
    const unsigned trailing = lead < 0xE0 ? 1 : lead < 0xF0 ? 2 : 3;
    std::uint32_t code = lead & (0x3FU >> trailing);
    for (unsigned k = 0; k < trailing; ++k, ++at) {
      if (at == text.size() || !isContinuationByte(text[at])) return false;
      code = (code << 6U) | (static_cast<unsigned char>(text[at]) & 0x3FU);
    }
    const bool overlong = (trailing == 2 && code < 0x800) || (trailing == 3 && code < 0x10000);
    if (overlong || (code >= 0xD800 && code < 0xE000) || code > 0x10FFFF) return false;
  }
  return true;
}

/// The text itself if it is UTF-8, else read as Latin-1. No-break spaces become plain ones.
inline std::string asUtf8(std::string_view text) {
  std::string out;
  if (isUtf8(text)) {
    out = text;
  } else {
    for (const char c : text) appendUtf8(static_cast<unsigned char>(c), out);
  }
  std::size_t kept = 0;
  for (std::size_t at = 0; at < out.size(); ++at) {
    const bool space = out.compare(at, 2, "\xC2\xA0") == 0;
    out[kept++] = space ? ' ' : out[at];
    at += space ? 1 : 0;
  }
  out.resize(kept);
  return out;
}

/// Tells the encoding from the first chunk, and turns UTF-16 into UTF-8 chunk by chunk.
class Decoder {
 public:
  /// An empty chunk marks the end. Returns false for damaged UTF-16.
  bool append(std::string_view bytes, std::string& out) {
    if (bytes.empty()) return half_ < 0 && surrogate_ == 0;
    if (form_ == Form::Unknown) bytes.remove_prefix(detect(bytes));
    if (form_ == Form::Bytes) {
      out += bytes;
      return true;
    }
    for (const char c : bytes) {
      const std::uint32_t byte = static_cast<unsigned char>(c);
      if (half_ < 0) {
        half_ = static_cast<int>(byte);
        continue;
      }
      const auto first = static_cast<std::uint32_t>(std::exchange(half_, -1));
      const std::uint32_t unit =
          form_ == Form::LittleEndian ? first | (byte << 8U) : (first << 8U) | byte;
      if ((surrogate_ != 0) != (unit >= 0xDC00 && unit < 0xE000)) return false;
      if (surrogate_ != 0) {
        appendUtf8(0x10000 + ((std::exchange(surrogate_, 0) - 0xD800) << 10U) + (unit - 0xDC00),
                   out);
      } else if (unit >= 0xD800 && unit < 0xDC00) {
        surrogate_ = unit;
      } else {
        appendUtf8(unit, out);
      }
    }
    return true;
  }

 private:
  enum class Form { Unknown, Bytes, LittleEndian, BigEndian };

  /// Returns the length of the byte-order mark.
  std::size_t detect(std::string_view bytes) {
    const std::string_view two = bytes.substr(0, 2);
    form_ = Form::Bytes;
    if (two.size() < 2) return 0;
    if (two == "\xFF\xFE" || (two[0] != 0 && two[1] == 0)) form_ = Form::LittleEndian;
    if (two == "\xFE\xFF" || (two[0] == 0 && two[1] != 0)) form_ = Form::BigEndian;
    if (two == "\xFF\xFE" || two == "\xFE\xFF") return 2;
    return bytes.substr(0, 3) == "\xEF\xBB\xBF" ? 3 : 0;
  }

  Form form_ = Form::Unknown;
  int half_ = -1;
  std::uint32_t surrogate_ = 0;
};

}  // namespace basisprec::detail
