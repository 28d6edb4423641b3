// Replacing outputs.
#pragma once

#include <functional>
#include <ostream>
#include <string>

namespace cli {

/// Refuses at once an output that could not be written later. An empty path is fine.
void checkWritable(const std::string& path);

/// Refuses two outputs of which one would replace the other.
void checkDistinct(const std::string& first, const std::string& second);

/// Refuses an output that is the file of an input, under any name.
void checkSparesInput(const std::string& output, const std::string& input);

/// Writes beside `path` and renames, so an old file survives any failure. A name that ends in .gz
/// is compressed; a device, a pipe or - is written directly.
void replaceFile(const std::string& path, const std::function<void(std::ostream&)>& write);

}  // namespace cli
