// Opening inputs and replacing outputs.
#pragma once

#include <basisprec/io/gzip.hpp>
#include <fstream>
#include <functional>
#include <optional>

namespace cli {

/// The limits of the command line, for an options struct of the library.
basisprec::Control limits();

template <class Options>
Options limited() {
  Options options;
  static_cast<basisprec::Control&>(options) = limits();
  return options;
}

/// A file or standard input, gzipped or not.
class Input {
 public:
  explicit Input(const std::string& path);
  std::istream& stream() { return *unpacked_; }
  const basisprec::ReadOptions& options() const { return options_; }

 private:
  std::ifstream file_;
  std::optional<basisprec::GzipStream> unpacked_;
  basisprec::ReadOptions options_ = limited<basisprec::ReadOptions>();
};

/// Refuses at once an output that could not be written later. An empty path is fine.
void checkWritable(const std::string& path);

/// Writes beside `path` and renames, so an old file survives any failure. A name that ends in .gz
/// is compressed; a device, a pipe or - is written directly.
void replaceFile(const std::string& path, const std::function<void(std::ostream&)>& write);

}  // namespace cli
