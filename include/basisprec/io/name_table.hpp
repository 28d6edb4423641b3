// Names and their numbers, looked up without a copy.
#pragma once

#include <deque>
#include <string>
#include <string_view>
#include <unordered_map>

namespace basisprec::detail {

class NameTable {
 public:
  int size() const { return static_cast<int>(names_.size()); }
  const std::string& operator[](int k) const { return names_[k]; }

  /// The name's number, or -1.
  int find(std::string_view name) const {
    const auto found = numbers_.find(name);
    return found == numbers_.end() ? -1 : found->second;
  }

  /// Adds a new name and returns its number.
  int add(std::string_view name) {
    const int number = size();
    numbers_.emplace(names_.emplace_back(name), number);
    return number;
  }

 private:
  std::deque<std::string> names_;  // a deque, so that the views below stay valid
  std::unordered_map<std::string_view, int> numbers_;
};

}  // namespace basisprec::detail
