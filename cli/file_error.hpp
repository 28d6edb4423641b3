// The message for a file that the system refuses.
#pragma once

#include <stdexcept>
#include <string>
#include <system_error>

namespace cli {

[[noreturn]] inline void refuse(const std::string& path, const char* action, int error) {
  throw std::invalid_argument(path + ": cannot " + action + ": " +
                              std::generic_category().message(error));
}

}  // namespace cli
