// The MPS grammar. Fixed and free form are told apart line by line: a reading counts only if its
// names are known and its numbers are numbers. Free form goes first until a name has held a blank.
#pragma once

#include <map>
#include <optional>
#include <set>

#include "basisprec/core/quadratic_program.hpp"
#include "basisprec/io/mps_card.hpp"
#include "basisprec/io/mps_hessian.hpp"
#include "basisprec/io/mps_model.hpp"
#include "basisprec/io/numbers.hpp"

namespace basisprec::detail {

template <class Real>
class MpsParser {
 public:
  std::vector<std::string> warnings;

  MpsParser(std::istream& in, const ReadOptions& options, bool takesHessian)
      : lines_(in, options), numbers_(lines_), takesHessian_(takesHessian) {}

  QuadraticProgram<Real> parse() {
    while (section_ != "ENDATA" || findsLateHessian()) {
      if (!lines_.next(line_))
        lines_.fail(lines_.number() == 0 ? "the file is empty"
                                         : "the file is cut short: ENDATA is missing");
      words_ = Words(line_);
      if (words_.count == 1 && upperCase(words_[0]) == "*SENSE:MAXIMIZE")
        warn("a comment asks to maximize, but only OBJSENSE sets the sense");
      if (words_.count == 0 || line_.front() == '*' || line_.front() == '$' || readHeader())
        continue;
      readData();
    }
    lines_.skipRest();
    numbers_.finish();
    if (!objectiveName_.empty() && model_.objective < 0)
      lines_.fail("OBJNAME " + inQuotes(objectiveName_) + " is not an N row");
    if (!onlyInBounds_.empty())
      lines_.fail("BOUNDS has the unknown column " +
                  inQuotes(model_.columnNames[*onlyInBounds_.begin()]));
    QuadraticProgram<Real> qp{model_.build(), {}};
    if (takesHessian_) qp.hessian = hessian_.build(model_.columnNames.size());
    if (const auto pair = hessian_.fault)
      lines_.fail("the two mirrored entries of " + inQuotes(model_.columnNames[pair->first]) +
                  " and " + inQuotes(model_.columnNames[pair->second]) + ": " + hessian_.rule());
    if (model_.hasRepeats || hessian_.hasRepeats)
      warn("of a repeated entry or bound, only the first is used");
    if (model_.hasIntegers) warn("integrality is relaxed");
    if (model_.hasNegativeUpper)
      warn("a negative upper bound without a lower one makes the lower bound minus infinity");
    return qp;
  }

 private:
  using Fields = std::array<std::string_view, 6>;

  static bool isOneOf(const std::string& word, std::initializer_list<std::string_view> list) {
    return std::find(list.begin(), list.end(), word) != list.end();
  }
  static bool isNumber(std::string_view text) {
    return NumberReader::tryParse<Real>(text).has_value();
  }

  void warn(const std::string& text) {
    if (std::find(warnings.begin(), warnings.end(), text) == warnings.end())
      warnings.push_back(text);
  }

  std::string_view textAfter(int word) const {
    return trimmed(line_.substr(words_[word].data() + words_[word].size() - line_.data()));
  }

  bool readHeader() {
    if (isBlank(line_.front()) && words_.count > 1 && !section_.empty()) return false;
    const std::string key = upperCase(words_[0]);
    if (readHessianHeader(key)) return true;
    if (words_.count <= 2 || key == "CSECTION") {
      if (isOneOf(key, {"QCMATRIX", "CSECTION"}))
        refusePart("the quadratic or conic section " + key);
      if (isOneOf(key, {"SOS", "SETS", "INDICATORS", "GENCONS", "PWLOBJ"}))
        refusePart("the section " + key);
      if (key == "USERCUTS")
        lines_.fail("the section USERCUTS is not supported; move its rows to ROWS, or remove them");
    }
    const bool takesValue = isOneOf(key, {"NAME", "OBJSENSE", "OBJSENS", "OBJNAME"}) &&
                            (model_.rows.empty() || words_.count <= 2);
    // A set's name may follow its section's, unless the line could be a row and its value.
    const bool namesSet = words_.count == 2 && isOneOf(key, {"RHS", "RANGES", "BOUNDS"}) &&
                          !(isNumber(words_[1]) && model_.rowNames.find(words_[0]) >= 0);
    const bool standsAlone =
        words_.count == 1 &&
        isOneOf(key, {"ROWS", "LAZYCONS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA"});
    if (!takesValue && !namesSet && !standsAlone && !(key == "REFROW" && words_.count <= 2))
      return false;
    section_ = key;
    owner_.reset();
    inLaterSet_ = namesSet && firstSets_.emplace(key, words_[1]).first->second != words_[1];
    if (key == "NAME") model_.name = textAfter(0);
    if (takesValue && key != "NAME" && words_.count > 1) readSetting(textAfter(0));
    return true;
  }

  [[noreturn]] void refusePart(const std::string& part) const {
    lines_.fail(part + " is not supported: " +
                (takesHessian_ ? "only the objective may be quadratic, and all else must be linear"
                               : "the model is not a linear program"));
  }

  bool readHessianHeader(const std::string& key) {
    if (!isOneOf(key, {"QUADOBJ", "QMATRIX", "QSECTION"})) return false;
    const std::string_view row = textAfter(0);
    const bool namesRow = model_.rowNames.find(row) >= 0;
    if (words_.count > 2 && !namesRow) return false;
    if (key == "QSECTION" && !row.empty() && !namesRow) lines_.fail("unknown row " + inQuotes(row));
    if (key == "QSECTION" && namesRow && model_.rowNames.find(row) != model_.objective)
      refusePart("the quadratic constraint " + inQuotes(row));
    if (!takesHessian_)
      lines_.fail("the quadratic section " + key +
                  " makes this a quadratic program, not a linear program: use the command qp, "
                  "or readQps()");
    if (!hessian_.section.empty()) lines_.fail("the objective has a second quadratic section");
    section_ = hessian_.section = key;
    return true;
  }

  /// Some writers put it after ENDATA, as a second part with an ENDATA of its own.
  bool findsLateHessian() {
    while (hessian_.section.empty() && !lines_.seesPadding() && lines_.next(line_)) {
      words_ = Words(line_);
      const std::string key = upperCase(words_[0]);
      if (words_.count > 0 && line_.front() != '*' && key != "NAME") return readHessianHeader(key);
    }
    return false;
  }

  /// HiGHS leaves a column out of COLUMNS if it has only quadratic terms.
  int columnOrNew(std::string_view name) {
    const int known = model_.columnNames.find(name);
    if (known >= 0) return known;
    if (!takesHessian_ || name.empty()) lines_.fail("unknown column " + inQuotes(name));
    if (model_.columnNames.size() >= lines_.options().maxDimension)
      lines_.fail("the columns exceed the limit");
    warn("a column of the quadratic section is not in COLUMNS, and is taken as new");
    return *onlyInBounds_.insert(model_.column(name, false)).first;
  }

  void readHessianEntries() {
    const EntryCard card = cutEntries(model_.columnNames);
    const auto columnOf = [&](std::string_view name) {
      if (name.empty()) lines_.fail("expected two columns and a value");
      const int j = columnOrNew(name);
      onlyInBounds_.erase(j);
      return j;
    };
    if (hessian_.entries() >= lines_.options().maxEntries)
      lines_.fail("the quadratic entries exceed the limit");
    const int j = columnOf(card.owner);
    for (int k = 0; k < card.pairs(); ++k) {
      const int i = columnOf(card.row[k]);
      hessian_.add(i, j, numbers_.parse<Real>(card.value[k], false));
    }
  }

  void readData() {
    if (section_ == "COLUMNS" || section_ == "RHS" || section_ == "RANGES") return readEntries();
    if (!section_.empty() && section_ == hessian_.section) return readHessianEntries();
    if (section_ == "BOUNDS") return readBound();
    if (section_ == "ROWS" || section_ == "LAZYCONS") return readRow();
    if (section_ == "REFROW") return;  // it only orders special ordered sets
    if (section_.compare(0, 3, "OBJ") == 0) return readSetting(trimmed(line_));
    lines_.fail("expected an MPS section such as NAME or ROWS, found " + inQuotes(words_[0]));
  }

  void readSetting(std::string_view value) {
    if (section_ == "OBJNAME") {
      if (model_.columnNames.size() > 0) lines_.fail("OBJNAME must come before COLUMNS");
      objectiveName_ = value;
      const int row = model_.rowNames.find(value);
      model_.objective = row >= 0 && model_.rows[row].type == 'N' ? row : -1;
      return;
    }
    const std::string sense = upperCase(Words(value)[0]);
    model_.maximize = isOneOf(sense, {"MAX", "MAXIMIZE", "MAXIMISE"});
    if (!model_.maximize && !isOneOf(sense, {"MIN", "MINIMIZE", "MINIMISE"}))
      lines_.fail("unknown objective sense " + inQuotes(value));
  }

  /// Whether `accept` takes the fixed fields, counted by characters or by bytes.
  template <class Accept>
  bool tryFixed(const Accept& accept) const {
    Fields fields;
    return (cutFixedFields(line_, true, fields) && accept(fields)) ||
           (cutFixedFields(line_, false, fields) && accept(fields));
  }

  void readRow() {
    const std::string type = upperCase(words_[0]);
    if (!isOneOf(type, {"N", "L", "G", "E"}))
      lines_.fail("unknown row type or section " + inQuotes(words_[0]));
    words_.dropComment('$', 2);
    std::string_view name = words_[1];
    if (words_.count > 2) {
      blanksInNames_ = true;
      if (!tryFixed([&](const Fields& f) {
            return !(name = f[1]).empty() && f[2].empty() && f[3].empty();
          }))
        lines_.fail("a row takes a type and one name");
    }
    if (name.empty()) lines_.fail("the row's name is missing");
    if (model_.rowNames.find(name) >= 0)
      lines_.fail("the row " + inQuotes(name) + " is defined twice");
    if (model_.rowNames.size() >= lines_.options().maxDimension)
      lines_.fail("the rows exceed the limit");
    if (type == "N" && model_.objective < 0 && (objectiveName_.empty() || objectiveName_ == name))
      model_.objective = model_.rowNames.size();
    model_.addRow(type[0], name);
  }

  bool readMarker() {
    for (int k = 0; k + 1 < words_.count; ++k) {
      if (words_[k].front() != '\'' || upperCase(words_[k]) != "'MARKER'") continue;
      const std::string kind = upperCase(words_[k + 1]);
      if (kind != "'INTORG'" && kind != "'INTEND'") refusePart("the SOS or other marker " + kind);
      inIntegers_ = kind == "'INTORG'";
      return model_.hasIntegers = true;
    }
    return false;
  }

  /// `names` are those that may follow the line's owner.
  EntryCard cutEntries(const NameTable& names) {
    for (int k = 2; k < words_.count; ++k) {
      if (words_[k].front() == '$' && names.find(words_[k]) < 0) words_.count = k;
    }
    const auto isValid = [&](const EntryCard& card) {
      bool valid = true;
      for (int k = 0; k < card.pairs(); ++k)
        valid = valid && names.find(card.row[k]) >= 0 && isNumber(card.value[k]);
      return valid;
    };
    const EntryCard free = EntryCard::fromWords(words_);
    const bool fits = words_.count >= 2 && words_.count <= 5;
    if (fits && !blanksInNames_ && words_.count % 2 == 1 && isValid(free)) return free;
    EntryCard fixed;
    if (tryFixed([&](const Fields& f) {
          return f[0].empty() && isValid(fixed = EntryCard::fromFields(f));
        }))
      return fixed;
    if (!fits)
      lines_.fail(words_.count == 1
                      ? "unknown section, or a line cut short: " + inQuotes(words_[0])
                      : "expected a name and one or two " +
                            std::string(&names == &model_.rowNames ? "rows" : "columns") +
                            " with values");
    if (words_.count % 2 == 0 && names.find(words_[0]) < 0 &&
        names.find(words_[words_.count - 1]) >= 0)
      lines_.fail("a value is missing: the line is cut short");
    return free;
  }

  /// Of several right-hand sides, ranges or bounds, the first set counts.
  bool isFirstSet(std::string_view set) {
    if (!owner_) owner_ = set;
    if (!set.empty()) skipping_ = set != *owner_;
    if (set.empty() && owner_->empty()) skipping_ = false;
    if (!skipping_ && !inLaterSet_) return true;
    warn("only the first " + section_ + " set is used");
    return false;
  }

  void readEntries() {
    const bool inColumns = section_ == "COLUMNS";
    if (inColumns && readMarker()) return;
    const EntryCard card = cutEntries(model_.rowNames);
    if (inColumns && !card.owner.empty() &&
        (column_ < 0 || card.owner != model_.columnNames[column_]))
      column_ = model_.column(card.owner, inIntegers_);
    if (inColumns && column_ < 0) lines_.fail("the column's name is missing");
    if (model_.entries() >= lines_.options().maxEntries || column_ >= lines_.options().maxDimension)
      lines_.fail("the columns or entries exceed the limit");
    const bool used = inColumns || isFirstSet(card.owner);
    for (int k = 0; k < card.pairs(); ++k) {
      const int i = model_.rowNames.find(card.row[k]);
      if (i < 0) lines_.fail("unknown row " + inQuotes(card.row[k]));
      const Real value = numbers_.parse<Real>(card.value[k], !inColumns);
      auto& row = model_.rows[i];
      if (inColumns) model_.addEntry(i, column_, value);
      if (used && section_ == "RANGES") model_.setOnce(row.range, model_.widened(value));
      if (!used || section_ != "RHS") continue;
      model_.setOnce(row.rhs, model_.widened(value));
      const bool harmless =
          row.type == 'N' ? i != model_.objective : row.type == (*row.rhs > 0 ? 'L' : 'G');
      if (isInf(*row.rhs) && !harmless)
        lines_.fail("the right-hand side of " + inQuotes(card.row[k]) + " cannot be infinite");
    }
  }

  BoundCard cutBound() {
    BoundCard card{upperCase(words_[0]), {}, {}, {}};
    const auto isValid = [&](std::string_view set, std::string_view column,
                             std::string_view value) {
      card = {card.type, set, column, value};
      return model_.columnNames.find(column) >= 0 &&
             (isNumber(value) || (!card.needsValue() && value.empty()));
    };
    const auto fixedIsValid = [&] {
      return tryFixed([&](const Fields& f) { return isValid(f[1], f[2], f[3]); });
    };
    words_.dropComment('$', 3);
    if (blanksInNames_ && fixedIsValid()) return card;
    if (words_.count <= 4 && isValid(words_[1], words_[2], words_[3])) return card;
    if ((words_.count <= 3 && isValid({}, words_[1], words_[2])) || fixedIsValid()) return card;
    if (words_.count > 4 || words_.count < 2)
      lines_.fail("expected a bound's type, set, column and value, found " +
                  inQuotes(trimmed(line_)));
    const int at = words_.count == 2 || (words_.count == 3 && isNumber(words_[2])) ? 1 : 2;
    return {card.type, at == 2 ? words_[1] : std::string_view(), words_[at], words_[at + 1]};
  }

  void readBound() {
    const BoundCard card = cutBound();
    if (card.type == "SC" || card.type == "SI")
      refusePart("the semi-continuous bound " + card.type);
    const int j = columnOrNew(card.column);
    const Real value =
        card.needsValue() ? model_.widened(numbers_.parse<Real>(card.value, true)) : Real(0);
    if (isInf(value) && card.type[0] != (value > 0 ? 'U' : 'L'))
      lines_.fail("the bound of " + inQuotes(card.column) + " is infinite on the wrong side");
    if (isFirstSet(card.set) && !model_.setBound(card.type, j, value))
      lines_.fail("unknown bound type " + inQuotes(card.type));
  }

  LineReader lines_;
  NumberReader numbers_;
  bool takesHessian_;
  MpsModel<Real> model_;
  MpsHessian<Real> hessian_;
  std::string_view line_;
  Words words_;
  std::string section_;
  std::string objectiveName_;
  std::optional<std::string> owner_;
  std::map<std::string, std::string>
      firstSets_;               // by section, as the sections' own lines name them
  std::set<int> onlyInBounds_;  // new columns that the quadratic section has yet to name
  bool inLaterSet_ = false;
  bool skipping_ = false;
  bool inIntegers_ = false;
  bool blanksInNames_ = false;
  int column_ = -1;
};

}  // namespace basisprec::detail
