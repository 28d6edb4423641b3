// What a command has to say, as text or as JSON.
#pragma once

#include <cstddef>
#include <ostream>
#include <string>
#include <utility>
#include <variant>
#include <vector>

namespace cli {

using Indices = std::vector<std::ptrdiff_t>;

/// A dependent row or column and those that it depends on, counted from 1.
struct Dependency {
  std::ptrdiff_t index;
  Indices on;
};

using Value =
    std::variant<bool, std::ptrdiff_t, double, std::string, Indices, std::vector<Dependency>>;

struct Result {
  std::string status;
  bool answered = false;
  double seconds = 0;  ///< Without reading and writing files.
  std::vector<std::pair<std::string, Value>> fields;

  void add(std::string key, Value value) { fields.emplace_back(std::move(key), std::move(value)); }
};

void printText(std::ostream& out, const Result& result);
void printJson(std::ostream& out, const Result& result);

}  // namespace cli
