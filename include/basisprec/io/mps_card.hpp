// One data line of an MPS file, cut into fields by blanks (free form) or by columns (fixed form).
#pragma once

#include "basisprec/io/words.hpp"

namespace basisprec::detail {

/// The six fields of the fixed form: code, name, name, number, name, number. Returns false if the
/// line has text between them. Columns count bytes, or else characters.
inline bool cutFixedFields(std::string_view line, bool byCharacters,
                           std::array<std::string_view, 6>& field) {
  constexpr std::array<std::size_t, 6> first{1, 4, 14, 24, 39, 49};
  constexpr std::array<std::size_t, 6> last{3, 12, 22, 36, 47, 61};
  const auto offsetOf = [&](std::size_t column) {
    std::size_t at = 0;
    for (; at < line.size() && column > 0; --column) {
      do {
        ++at;
      } while (byCharacters && at < line.size() && isContinuationByte(line[at]));
    }
    return at;
  };
  field = {};
  std::size_t previous = 0;
  for (std::size_t k = 0; k < field.size(); ++k) {
    const std::size_t begin = offsetOf(first[k]);
    if (!trimmed(line.substr(previous, begin - previous)).empty()) return false;
    previous = offsetOf(last[k]);
    const std::string_view text = trimmed(line.substr(begin, previous - begin));
    if ((k == 2 || k == 4) && !text.empty() && text.front() == '$') return true;
    field[k] = text;
  }
  return previous == line.size() || isBlank(line[previous]);
}

/// A line of COLUMNS, RHS or RANGES: an owner, and one or two rows with values.
struct EntryCard {
  std::string_view owner;  ///< Empty continues the previous one.
  std::array<std::string_view, 2> row{};
  std::array<std::string_view, 2> value{};

  int pairs() const { return row[1].empty() && value[1].empty() ? 1 : 2; }

  static EntryCard fromWords(const Words& words) {
    const int at = words.count % 2;
    return {at == 1 ? words[0] : std::string_view(),
            {words[at], words[at + 2]},
            {words[at + 1], words[at + 3]}};
  }

  static EntryCard fromFields(const std::array<std::string_view, 6>& field) {
    return {field[1], {field[2], field[4]}, {field[3], field[5]}};
  }
};

/// A line of BOUNDS.
struct BoundCard {
  std::string type;
  std::string_view set;
  std::string_view column;
  std::string_view value;

  bool needsValue() const { return type != "FR" && type != "MI" && type != "PL" && type != "BV"; }
};

}  // namespace basisprec::detail
