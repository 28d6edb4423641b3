// A column of numbers as pandas, R or a spreadsheet saves it: perhaps with a title line, in quotes,
// or after an index column. A comma may separate the two columns or mark decimals, so the title and
// the first line of data settle which.
#pragma once

#include "basisprec/io/numbers.hpp"

namespace basisprec::detail {

/// What a spreadsheet shows for a failed formula. It must not pass for a comment.
inline bool isErrorCell(std::string_view text) {
  constexpr std::array<std::string_view, 7> errors{"#N/A",   "#DIV/0!", "#VALUE!", "#REF!",
                                                   "#NAME?", "#NUM!",   "#NULL!"};
  return std::find(errors.begin(), errors.end(), text.substr(0, text.find_first_of(",;"))) !=
         errors.end();
}

/// Watches lines such as `7,25` that are read as decimals, and may be an index and an integer.
class HiddenIndex {
 public:
  void watch(std::string_view line) {
    const std::size_t comma = line.find(',');
    Index whole = 0;
    isPossible_ = isPossible_ && comma != std::string_view::npos &&
                  std::from_chars(line.data(), &line[comma], whole).ptr == &line[comma] &&
                  whole > last_;
    if (!isPossible_) return;
    if (lines_++ == 0) firstFraction_ = line.substr(comma);
    fractionsDiffer_ = fractionsDiffer_ || line.substr(comma) != firstFraction_;
    unitSteps_ += std::exchange(last_, whole) == whole - 1 ? 1 : 0;
  }

  /// Whether the whole parts only rise, and mostly by one, as an index with a few gaps does.
  bool isLikely() const {
    constexpr Index beyondChance = 3;  // steps; a start at 0 counts as one
    return isPossible_ && fractionsDiffer_ && unitSteps_ >= beyondChance && 2 * unitSteps_ > lines_;
  }

 private:
  bool isPossible_ = true;
  bool fractionsDiffer_ = false;
  Index lines_ = 0;
  Index unitSteps_ = 0;
  Index last_ = -1;
  std::string firstFraction_;
};

class PlainColumn {
 public:
  explicit PlainColumn(const LineReader& lines) : lines_(lines) {}

  /// The text of the line's number, or nothing for a title or a row of empty cells.
  std::optional<std::string_view> valueOf(std::string_view line) {
    if (rows_ == 0 && upperCase(line.substr(0, 4)) == "SEP=") return std::nullopt;  // for Excel
    line = withoutPadding(line);
    if (line.empty()) return std::nullopt;
    if (rows_ == 0 && !title_ && isTitle(line)) {
      title_ = line;
      return std::nullopt;
    }
    if (rows_++ == 0) settleLayout(line);
    if (separators_.empty()) {
      if (cut(line, "; \t").count > 1) refuseLine("it has more cells than the first line");
      hiddenIndex_.watch(line);
      return unquoted(line);
    }
    const Cells cells = cut(line, separators_);
    if (cells.count == 1) refuseMissing();
    if (cells.count > 2) refuseLine("it has more cells");
    if (!anyLabels_ && isNumber(cells.first) && !counts(cells.first))
      refuseLine("the first cell does not count from 0 or 1, so it may be data too");
    mayCutNumbers_ = mayCutNumbers_ && mayBeOneNumber(line, cells);
    return cells.last;
  }

  /// To be called at the end of the file.
  void finish() const {
    if (rows_ == 0)
      lines_.fail("expected the %%MatrixMarket banner or numbers, and found only text");
    if (!title_ && hiddenIndex_.isLikely())
      lines_.fail(
          "the commas could mark decimals or follow an index; write decimal points, or add "
          "a title line");
    if (mayCutNumbers_)
      lines_.fail(
          "each line could be one number with separators, or an index and a number; write plain "
          "numbers, or add a title for each column");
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

  /// A spreadsheet ends all lines with the same number of empty cells. One more is a missing value.
  std::string_view withoutPadding(std::string_view line) {
    const std::size_t end = line.find_last_not_of(",; \t") + 1;
    if (end == 0) return {};
    const Index emptyCells = cut(line.substr(end), ",;").count - 1;
    if (!padding_) padding_ = emptyCells;
    if (emptyCells != *padding_)
      lines_.fail("a number is missing here or above: the lines end in different separators");
    return line.substr(0, end);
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
    return !last.empty() && !isNumber(last) && upperCase(last) != "NA" && !isErrorCell(last) &&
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
    if (separators_.empty() && title_ && cut(*title_, ";\t").count > 1) refuseMissing();
    const Cells titles = title_ ? cut(*title_, separators_) : Cells{{}, {}, 0};
    // An index that has no title of its own is one for sure, whatever it holds.
    anyLabels_ = titles.count == 1 || (titles.count > 1 && titles.first.empty());
    // Blanks in a title are rarely separators.
    const bool hasTwoTitles = titles.count > 1 && (separators_ == "," || titles.first.empty());
    mayCutNumbers_ = !separators_.empty() && !hasTwoTitles;
  }

  /// As `1,200.50`, `1 200,50`, `1'200,50` and `- 10` are.
  static bool mayBeOneNumber(std::string_view line, const Cells& cells) {
    if (line.find_first_of("\";\t") != std::string_view::npos || cells.first.empty()) return false;
    if (cells.first == "-" || cells.first == "\xE2\x88\x92") return true;
    constexpr std::size_t group = 3;
    const std::size_t digits =
        std::min(cells.last.find_first_not_of("0123456789"), cells.last.size());
    const bool mayBeDecimals = digits == cells.last.size() && line[line.size() - digits - 1] == ',';
    return isDigit(cells.first.back()) && cells.first != "0" && (digits == group || mayBeDecimals);
  }

  /// Whether the text is the number of its row, from 0 or from 1.
  bool counts(std::string_view text) {
    if (rows_ == 1) firstIndex_ = text == "1" ? 1 : 0;
    return text == std::to_string(firstIndex_ + rows_ - 1);
  }

  [[noreturn]] void refuseMissing() const { lines_.fail("a number is missing, or its index"); }

  [[noreturn]] void refuseLine(const std::string& cause) const {
    lines_.fail(
        "expected the %%MatrixMarket banner, or one number a line, perhaps after its index; " +
        cause);
  }

  const LineReader& lines_;
  std::optional<std::string> title_;
  std::optional<Index> padding_;  // the empty cells at the end of each line
  std::string_view separators_;   // empty without an index column
  bool anyLabels_ = false;
  bool mayCutNumbers_ = false;  // whether all lines so far may be single numbers after all
  Index rows_ = 0;
  Index firstIndex_ = 0;
  HiddenIndex hiddenIndex_;
};

}  // namespace basisprec::detail
