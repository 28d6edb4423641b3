// Opening inputs.
#pragma once

#include <basisprec/io/gzip.hpp>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <optional>

#include "file_error.hpp"
#include "limits.hpp"

namespace cli {

/// A file or standard input, gzipped or not.
class Input {
 public:
  explicit Input(const std::string& path) {
    options_.name = path == "-" ? "standard input" : path;
    std::error_code error;
    if (path != "-" && std::filesystem::is_directory(path, error)) refuse(path, "read", EISDIR);
    if (path != "-") file_.open(path, std::ios::binary);
    if (path != "-" && !file_) refuse(path, "read", errno);
    unpacked_.emplace(path == "-" ? std::cin : file_);
  }

  std::istream& stream() { return *unpacked_; }
  const basisprec::ReadOptions& options() const { return options_; }

 private:
  std::ifstream file_;
  std::optional<basisprec::GzipStream> unpacked_;
  basisprec::ReadOptions options_ = limited<basisprec::ReadOptions>();
};

}  // namespace cli
