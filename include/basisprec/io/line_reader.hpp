// The one place where bytes become lines of UTF-8 text.
//
// It honours byte-order marks, recognizes UTF-16 without one, reads any other invalid UTF-8 as
// Latin-1, and takes LF, CRLF or CR as line ends. Its memory is bounded by the longest line.
#pragma once

#include <algorithm>
#include <istream>
#include <string_view>

#include "basisprec/core/control.hpp"
#include "basisprec/io/encoding.hpp"

namespace basisprec {

/// Options of the readers. A time limit or a cancellation throws InterruptedError.
struct ReadOptions : Control {
  std::string name = "input";            ///< What messages call the stream.
  Index maxLineLength = Index{1} << 20;  ///< In bytes.
  Index maxDimension = 500'000'000;      ///< Rows, and columns.
  Index maxEntries = 1'000'000'000;      ///< Entries in the file, and of a dense result.
  bool allowInfinity = false;  ///< Lets readDense() take `inf`, as a file of weights may hold.
};

/// Bad input; what() reads "name:line: cause".
class ParseError : public std::invalid_argument {
 public:
  /// Lines count from 1.
  ParseError(const std::string& name, Index line, const std::string& cause)
      : std::invalid_argument(name + ":" + std::to_string(line) + ": " + cause), line_(line) {}
  /// Where the fault was noticed.
  Index line() const { return line_; }

 private:
  Index line_;
};

namespace detail {

/// A fault below the text, such as damaged compression. LineReader adds name and line.
struct StreamFault : std::runtime_error {
  using std::runtime_error::runtime_error;
};

class LineReader {
 public:
  LineReader(std::istream& in, const ReadOptions& options)
      : in_(in), options_(options), monitor_(options) {
    if (!in || in.rdbuf() == nullptr) fail("the stream cannot be read");
  }

  const ReadOptions& options() const { return options_; }
  Index number() const { return number_; }

  [[noreturn]] void fail(const std::string& cause) const { failAt(number_, cause); }
  [[noreturn]] void failAt(Index line, const std::string& cause) const {
    throw ParseError(options_.name, std::max<Index>(line, 1), cause);
  }

  /// The next line without its end, valid until the next call; false at the end of the stream.
  bool next(std::string_view& line) {
    std::size_t length = 0;
    unsigned seen = 0;
    while (true) {
      const char* text = text_.data() + at_;
      for (const std::size_t end = text_.size() - at_;
           length < end && text[length] != '\n' && text[length] != '\r'; ++length) {
        seen |= text[length] == '\0' ? 0x100U : static_cast<unsigned char>(text[length]);
      }
      if ((seen & 0x100U) != 0) failAt(number_ + 1, "a NUL byte: this is not a text file");
      if (static_cast<Index>(length) > options_.maxLineLength)
        failAt(number_ + 1, "the line is longer than the limit of " +
                                std::to_string(options_.maxLineLength) + " bytes");
      if (at_ + length + 1 < text_.size() || !refill()) break;  // one more byte tells CRLF from CR
    }
    if (at_ == text_.size()) return false;
    line = std::string_view(text_).substr(at_, length);
    at_ += length;
    at_ = std::min(text_.size(), at_ + (text_.compare(at_, 2, "\r\n") == 0 ? 2 : 1));
    ++number_;
    if ((seen & 0x80U) != 0) line = converted_ = asUtf8(line);
    return true;
  }

  /// Whether the bytes that wait in the buffer hold a NUL, as padding after a file's end does.
  bool seesPadding() const { return text_.find('\0', at_) != std::string::npos; }

  /// Reads to the end without looking at the bytes, so that a compressed stream checks its sum.
  void skipRest() {
    while (!ended_) ended_ = readBytes().empty();
  }

 private:
  std::string readBytes() {
    constexpr std::size_t chunk = 1 << 16;  // few calls, and still in the cache
    std::string bytes(chunk, '\0');
    try {
      monitor_.poll("read");
      bytes.resize(in_.rdbuf()->sgetn(bytes.data(), chunk));
    } catch (const Interrupted& interrupted) {
      throw InterruptedError(interrupted.status);
    } catch (const StreamFault& fault) {
      failAt(number_ + 1, fault.what());
    }
    return bytes;
  }

  bool refill() {
    if (ended_) return false;
    const std::string bytes = readBytes();
    ended_ = bytes.empty();
    text_.erase(0, at_);
    at_ = 0;
    if (!decoder_.append(bytes, text_))
      failAt(number_ + 1, "the UTF-16 text is damaged or cut short");
    return true;
  }

  std::istream& in_;
  const ReadOptions& options_;
  Monitor monitor_;
  Decoder decoder_;
  std::string text_;
  std::string converted_;
  std::size_t at_ = 0;
  Index number_ = 0;
  bool ended_ = false;
};

}  // namespace detail
}  // namespace basisprec
