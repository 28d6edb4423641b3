// A column of numbers as pandas, R or a spreadsheet saves it: perhaps with a title line, in quotes,
// or after an index column. A comma may separate the two columns or mark decimals, so the title and
// the first line of data settle which.
#pragma once

#include "basisprec/io/numbers.hpp"

namespace basisprec::detail {

class PlainColumn {
 public:
  explicit PlainColumn(const LineReader& lines) : lines_(lines) {}

  /// The text of the line's number, or nothing for a title.
  std::optional<std::string_view> valueOf(std::string_view line) {
    if (rows_ == 0 && upperCase(line.substr(0, 4)) == "SEP=") return std::nullopt;  // for Excel
    if (rows_ == 0 && !title_ && isTitle(line)) {
      title_ = line;
      return std::nullopt;
    }
    if (rows_++ == 0) settleLayout(line);
    const Cells cells = cut(line, separators_);
    if (cells.count != (separators_.empty() ? 1 : 2)) refuseLine();
    if (separators_.empty()) {
      watchForHiddenIndex(line);
    } else if (!anyLabels_ && isNumber(cells.first) && !counts(cells.first)) {
      refuseLine();  // it may be a second column of data
    }
    return cells.last;
  }

  /// To be called at the end of the file.
  void finish() const {
    constexpr Index suspicious = 4;  // lines; fewer often count up by chance
    if (rows_ == 0)
      lines_.fail("expected the %%MatrixMarket banner or numbers, and found only text");
    if (separators_.empty() && !title_ && mayHideIndex_ && fractionsDiffer_ && rows_ >= suspicious)
      lines_.fail(
          "the commas could mark decimals or follow an index; write decimal points, or add "
          "a title line");
  }

 private:
  struct Cells {
    std::string_view first;
    std::string_view last;
    int count = 1;
  };

  static std::string_view unquoted(std::string_view cell) {
    cell = trimmed(cell);
    const bool isQuoted = cell.size() > 1 && cell.front() == '"' && cell.back() == '"';
    return isQuoted ? trimmed(cell.substr(1, cell.size() - 2)) : cell;
  }

  /// At each of the separators that is not in quotes. A run of blanks is one.
  static Cells cut(std::string_view line, std::string_view separators) {
    Cells cells{unquoted(line), unquoted(line)};
    bool quoted = false;
    for (std::size_t at = 0; at < line.size(); ++at) {
      quoted = quoted != (line[at] == '"');
      if (quoted || separators.find(line[at]) == std::string_view::npos) continue;
      if (at > 0 && isBlank(line[at]) && isBlank(line[at - 1])) continue;
      if (cells.count++ == 1) cells.first = unquoted(line.substr(0, at));
      cells.last = unquoted(line.substr(at + 1));
    }
    return cells;
  }

  static bool isNumber(std::string_view text) {
    return NumberReader::tryParse<double>(text).has_value();
  }

  /// Not a mistyped or missing number. pandas calls a column without a name 0.
  static bool isTitle(std::string_view line) {
    const Cells cells = cut(line, ",;\t");
    if (cells.count > 1 && cells.first.empty()) return true;
    const std::string_view last = cut(cells.last, " ").last;
    return !last.empty() && !isNumber(last) && upperCase(last) != "NA" &&
           std::string_view("+-.0123456789").find(last.front()) == std::string_view::npos;
  }

  void settleLayout(std::string_view line) {
    const auto separates = [&](std::string_view separators) {
      return cut(line, separators).count > 1;
    };
    const bool titleHasComma = title_ && cut(*title_, ",").count > 1;
    if (separates(";")) {
      separators_ = ";";
    } else if (separates(",") && !separates("\t") &&
               (titleHasComma || !isNumber(cut(line, " ").last) ||
                line.find(", ") != std::string_view::npos)) {
      separators_ = ",";
    } else if (separates(" \t")) {
      separators_ = " \t";
    }
    // An index that has no title of its own is one for sure, whatever it holds.
    anyLabels_ =
        title_ && (cut(*title_, separators_).count == 1 || cut(*title_, separators_).first.empty());
  }

  /// Whether the text is the number of its row, from 0 or from 1.
  bool counts(std::string_view text) {
    if (rows_ == 1) firstIndex_ = text == "1" ? 1 : 0;
    return text == std::to_string(firstIndex_ + rows_ - 1);
  }

  void watchForHiddenIndex(std::string_view line) {
    if (!mayHideIndex_) return;
    const Cells cells = cut(line, ",");
    mayHideIndex_ = cells.count == 2 && counts(cells.first);
    if (rows_ == 1) firstFraction_ = cells.last;
    fractionsDiffer_ = fractionsDiffer_ || cells.last != firstFraction_;
  }

  [[noreturn]] void refuseLine() const {
    lines_.fail(
        "expected the %%MatrixMarket banner, or one number a line, perhaps after its index");
  }

  const LineReader& lines_;
  std::optional<std::string> title_;
  std::string_view separators_;  // empty without an index column
  bool anyLabels_ = false;
  Index rows_ = 0;
  Index firstIndex_ = 0;
  bool mayHideIndex_ = true;
  bool fractionsDiffer_ = false;
  std::string firstFraction_;
};

}  // namespace basisprec::detail
