// Reading through gzip. This header alone needs zlib: link with -lz.
#pragma once

#include <zlib.h>

#include <cstring>
#include <streambuf>

#include "basisprec/io/line_reader.hpp"

namespace basisprec {
namespace detail {

class GzipBuffer : public std::streambuf {
 public:
  GzipBuffer(std::streambuf* source, double maxRatio) : source_(source), maxRatio_(maxRatio) {
    constexpr int gzipWindow = 16 + MAX_WBITS;
    if (inflateInit2(&zlib_, gzipWindow) != Z_OK) throw std::bad_alloc();
  }
  GzipBuffer(const GzipBuffer&) = delete;
  GzipBuffer& operator=(const GzipBuffer&) = delete;
  ~GzipBuffer() override { inflateEnd(&zlib_); }

 protected:
  int_type underflow() override {
    if (consumed_ == 0)
      compressed_ = fill() && zlib_.avail_in > 1 && input_[0] == 0x1F && input_[1] == 0x8B;
    std::size_t count = 0;
    while (count == 0 && (zlib_.avail_in > 0 || fill() || inMember_))
      count = compressed_ ? inflateSome() : copySome();
    setg(output_.data(), output_.data(), output_.data() + count);
    return count > 0 ? traits_type::to_int_type(output_[0]) : traits_type::eof();
  }

 private:
  static constexpr std::size_t chunk = 1 << 16;  // few calls, and still in the cache
  static constexpr double freeBytes = 1 << 26;   // output that is allowed at any ratio

  bool fill() {
    zlib_.next_in = input_.data();
    zlib_.avail_in =
        static_cast<uInt>(source_->sgetn(reinterpret_cast<char*>(input_.data()), chunk));
    consumed_ += zlib_.avail_in;
    return zlib_.avail_in > 0;
  }

  std::size_t copySome() {
    std::memcpy(output_.data(), zlib_.next_in, zlib_.avail_in);
    return std::exchange(zlib_.avail_in, 0);
  }

  std::size_t inflateSome() {
    // Tape archivers pad a file with zeros after its last member.
    for (; !inMember_ && zlib_.avail_in > 0 && *zlib_.next_in == 0; --zlib_.avail_in)
      ++zlib_.next_in;
    if (!inMember_ && zlib_.avail_in == 0) return 0;
    zlib_.next_out = reinterpret_cast<Bytef*>(output_.data());
    zlib_.avail_out = chunk;
    const int result = inflate(&zlib_, Z_NO_FLUSH);
    if (result == Z_MEM_ERROR) throw std::bad_alloc();
    if (result == Z_BUF_ERROR) throw StreamFault("the gzip data is cut short");
    if (result != Z_OK && result != Z_STREAM_END) throw StreamFault("the gzip data is damaged");
    inMember_ = result == Z_OK;
    if (!inMember_) inflateReset(&zlib_);
    const std::size_t count = chunk - zlib_.avail_out;
    produced_ += static_cast<double>(count);
    if (produced_ > std::max(freeBytes, maxRatio_ * consumed_)) {
      throw StreamFault("the gzip data expands past the limit of " +
                        std::to_string(static_cast<Index>(maxRatio_)) +
                        " times its size; unpack it first if it is genuine");
    }
    return count;
  }

  std::streambuf* source_;
  double maxRatio_;
  z_stream zlib_{};
  std::vector<Bytef> input_ = std::vector<Bytef>(chunk);
  std::vector<char> output_ = std::vector<char>(chunk);
  double consumed_ = 0;
  double produced_ = 0;
  bool compressed_ = false;
  bool inMember_ = false;
};

}  // namespace detail

/// A stream for the readers that unpacks its source if that is gzip, and else passes it through.
/// Past 64 MiB of output it refuses data that expands more than `maxRatio` times.
class GzipStream : public std::istream {
 public:
  /// The source must be opened in binary mode, and outlive this stream.
  explicit GzipStream(std::istream& source, double maxRatio = 200)
      : std::istream(nullptr), buffer_(source.rdbuf(), maxRatio) {
    if (source) rdbuf(&buffer_);
  }

 private:
  detail::GzipBuffer buffer_;
};

}  // namespace basisprec
