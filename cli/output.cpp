#include "output.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#include <filesystem>
#include <utility>

#include "file_error.hpp"
#include "watchdog.hpp"

namespace cli {
namespace {

namespace fs = std::filesystem;

bool isSpecial(const std::string& path) {
  std::error_code error;
  return path == "-" || (fs::exists(path, error) && !fs::is_regular_file(path, error));
}

/// The file behind any symbolic links.
fs::path target(const std::string& path) {
  std::error_code error;
  fs::path resolved = fs::weakly_canonical(fs::absolute(path), error);
  if (error) refuse(path, "write", error.value());
  return resolved;
}

/// Writes through zlib, which compresses or not by its mode.
class OutputBuffer : public std::streambuf {
 public:
  OutputBuffer(int descriptor, bool compress)
      : file_(gzdopen(descriptor, compress ? "wb" : "wbT")) {
    if (file_ == nullptr) throw std::bad_alloc();
  }
  OutputBuffer(const OutputBuffer&) = delete;
  OutputBuffer& operator=(const OutputBuffer&) = delete;
  ~OutputBuffer() override { close(); }

  bool close() { return file_ != nullptr && gzclose(std::exchange(file_, nullptr)) == Z_OK; }

 protected:
  std::streamsize xsputn(const char* text, std::streamsize count) override {
    return gzwrite(file_, text, static_cast<unsigned>(count));
  }
  int_type overflow(int_type c) override { return gzputc(file_, c); }

 private:
  gzFile file_;
};

bool writeTo(int descriptor, const std::string& path,
             const std::function<void(std::ostream&)>& write) {
  OutputBuffer buffer(dup(descriptor), fs::path(path).extension() == ".gz");
  std::ostream out(&buffer);
  write(out);
  return buffer.close() && out.good();
}

/// A new file beside its target; removed unless it has been renamed.
struct Draft {
  std::string name;
  int descriptor;

  explicit Draft(const fs::path& beside)
      : name((beside.parent_path() / ".basisprec-XXXXXX").string()),
        descriptor(mkstemp(name.data())) {
    watchdog::guardFile(name);
  }
  Draft(const Draft&) = delete;
  Draft& operator=(const Draft&) = delete;
  ~Draft() {
    if (descriptor >= 0) close(descriptor);
    if (descriptor >= 0 && !name.empty()) unlink(name.c_str());
    watchdog::guardFile({});
  }
};

mode_t modeFor(const fs::path& file) {
  struct stat old {};
  if (stat(file.c_str(), &old) == 0) return old.st_mode & 0777U;
  const mode_t mask = umask(0);
  umask(mask);
  return 0666U & ~mask;
}

}  // namespace

void checkWritable(const std::string& path) {
  std::error_code error;
  if (fs::is_directory(path, error)) refuse(path, "write", EISDIR);
  if (path.empty() || isSpecial(path)) return;
  const fs::path file = target(path);
  if (access(file.parent_path().c_str(), W_OK) != 0 ||
      (fs::exists(file, error) && access(file.c_str(), W_OK) != 0))
    refuse(path, "write", errno);
}

void checkDistinct(const std::string& first, const std::string& second) {
  if (first.empty() || second.empty() || isSpecial(first) || isSpecial(second)) return;
  if (target(first) == target(second))
    throw std::invalid_argument(second + ": two outputs cannot go to one file");
}

void checkSparesInput(const std::string& output, const std::string& input) {
  if (output.empty() || input == "-" || isSpecial(output)) return;
  std::error_code missing;  // a file that is not there is nothing to lose
  if (fs::equivalent(output, input, missing))
    throw std::invalid_argument(output + ": the output would replace an input");
}

void replaceFile(const std::string& path, const std::function<void(std::ostream&)>& write) {
  if (isSpecial(path)) {
    const int descriptor = path == "-" ? dup(STDOUT_FILENO) : open(path.c_str(), O_WRONLY);
    if (descriptor < 0 || !writeTo(descriptor, path, write) || close(descriptor) != 0)
      refuse(path, "write", errno);
    return;
  }
  const fs::path file = target(path);
  Draft draft(file);
  const int descriptor = draft.descriptor;
  if (descriptor < 0 || !writeTo(descriptor, path, write) ||
      fchmod(descriptor, modeFor(file)) != 0 || fsync(descriptor) != 0)
    refuse(path, "write", errno);
  if (rename(draft.name.c_str(), file.c_str()) != 0) refuse(path, "write", errno);
  draft.name.clear();
}

}  // namespace cli
