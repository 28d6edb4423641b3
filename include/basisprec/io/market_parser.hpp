// The Matrix Market grammar: a banner, a size line and entries. Also a plain column of numbers.
#pragma once

#include "basisprec/io/plain_column.hpp"

namespace basisprec::detail {

/// The entries of a file, with its symmetry expanded and duplicates not yet summed.
template <class Real>
struct MarketEntries {
  Index rows = 0;
  Index cols = 0;
  bool complex = false;
  std::vector<int> row;
  std::vector<int> column;
  std::vector<Real> real;
  std::vector<Real> imaginary;  ///< Empty unless complex.
  std::vector<std::string> warnings;
};

template <class Real>
class MarketParser {
 public:
  MarketParser(std::istream& in, const ReadOptions& options)
      : lines_(in, options), numbers_(lines_) {}

  MarketEntries<Real> parse(bool allowPlainColumn) && {
    std::string_view line;
    bool banner = false;
    while (!banner && lines_.next(line)) {
      words_ = Words(line);
      if (words_.count == 0) continue;
      banner = isBanner();
      if (!banner) cutWords(line);
      if (banner || words_.count == 0) continue;
      if (!allowPlainColumn) break;
      readPlainColumn();
      return std::move(entries_);
    }
    if (!banner)
      lines_.fail(lines_.number() == 0 ? "the file is empty"
                                       : "the %%MatrixMarket banner is missing");
    readBanner();
    readSizes();
    readEntries();
    if (nextWords())
      lines_.fail("more entries than the " + std::to_string(promised_) +
                  " that the size line promises");
    numbers_.finish();
    refuseBothTriangles();
    return std::move(entries_);
  }

 private:
  enum class Symmetry { General, Symmetric, Skew, Hermitian };

  bool isBanner() const {
    const std::string first = upperCase(words_[0]);
    return first == "%%MATRIXMARKET" || first == "%MATRIXMARKET";
  }

  void cutWords(std::string_view line) {
    words_ = Words(line);
    words_.dropComment('%');
    if (!isErrorCell(words_[0])) words_.dropComment('#');
  }

  bool nextWords() {
    for (std::string_view line; lines_.next(line);) {
      cutWords(line);
      if (words_.count > 0) return true;
    }
    return false;
  }

  int oneOf(int word, const char* what, std::initializer_list<std::string_view> choices) const {
    const auto* found = std::find(choices.begin(), choices.end(), upperCase(words_[word]));
    if (found == choices.end())
      lines_.fail(words_[word].empty()
                      ? std::string("the banner lacks the ") + what
                      : std::string("unknown ") + what + " " + inQuotes(words_[word]));
    return static_cast<int>(found - choices.begin());
  }

  void readBanner() {
    vector_ = oneOf(1, "object", {"MATRIX", "VECTOR"}) == 1;
    array_ = oneOf(2, "format", {"COORDINATE", "ARRAY"}) == 1;
    const int field =
        oneOf(3, "field", {"PATTERN", "COMPLEX", "REAL", "INTEGER", "DOUBLE", "UNSIGNED-INTEGER"});
    entries_.complex = field == 1;
    valueWords_ = field == 0 ? 0 : entries_.complex ? 2 : 1;
    symmetry_ = static_cast<Symmetry>(
        oneOf(4, "symmetry", {"GENERAL", "SYMMETRIC", "SKEW-SYMMETRIC", "HERMITIAN"}));
    if (array_ && valueWords_ == 0) lines_.fail("an array cannot be a pattern");
    if (vector_ && symmetry_ != Symmetry::General) lines_.fail("a vector cannot have a symmetry");
  }

  void expectWords(int count) const {
    if (words_.count == count) return;
    lines_.fail("expected " + std::to_string(count) + (count == 1 ? " number" : " numbers") +
                (words_.count < count ? ": the line is cut short" : ", found more"));
  }

  /// A whole number; one too large to represent comes back as the largest.
  Index integer(int word, const char* what) const {
    std::string_view text = words_[word];
    if (text.size() > 1 && text.front() == '+') text.remove_prefix(1);
    const std::size_t last = text.find_last_not_of('0');  // as in 2.0, from a table of floats
    if (last != std::string_view::npos && last > 0 && text[last] == '.')
      text = text.substr(0, last);
    Index value = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
    if (end != text.data() + text.size() || text.front() == '-')
      lines_.fail(std::string(what) + " " + inQuotes(words_[word]) +
                  " is not a whole number from 0 up");
    return error == std::errc() ? value : std::numeric_limits<Index>::max();
  }

  Index size(int word, const char* what, Index limit) const {
    const Index value = integer(word, what);
    limit = std::min<Index>(limit, std::numeric_limits<int>::max() / 2);
    if (value > limit)
      lines_.fail(std::string(what) + " " + inQuotes(words_[word]) + " exceeds the limit of " +
                  std::to_string(limit));
    return value;
  }

  void readSizes() {
    const ReadOptions& limits = lines_.options();
    if (!nextWords()) lines_.fail("the file ends before the size line");
    const int dimensions = vector_ ? 1 : 2;
    expectWords(dimensions + (array_ ? 0 : 1));
    const Index m = entries_.rows = size(0, "the row count", limits.maxDimension);
    const Index n = entries_.cols = vector_ ? 1 : size(1, "the column count", limits.maxDimension);
    if (symmetry_ != Symmetry::General && m != n)
      lines_.fail("a matrix with a symmetry must be square");
    if (!array_) {
      promised_ = size(dimensions, "the entry count", limits.maxEntries);
    } else if (n > 0 && m > limits.maxEntries / n) {
      lines_.fail("the array exceeds the limit of " + std::to_string(limits.maxEntries) +
                  " entries");
    } else {
      promised_ = symmetry_ == Symmetry::General
                      ? m * n
                      : m * (symmetry_ == Symmetry::Skew ? m - 1 : m + 1) / 2;
    }
  }

  int index(int word, const char* what, Index count) const {
    const Index value = integer(word, what);
    if (value == 0)
      lines_.fail(std::string(what) +
                  " 0: indices start at 1; add 1 to all of them if the file is zero-based");
    if (value > count)
      lines_.fail(std::string(what) + " " + inQuotes(words_[word]) + " exceeds the size " +
                  std::to_string(count));
    return static_cast<int>(value - 1);
  }

  Real number(int word) {
    return numbers_.parse<Real>(words_[word], lines_.options().allowInfinity);
  }

  void readEntries() {
    const int indexWords = array_ ? 0 : vector_ ? 1 : 2;
    const auto firstRow = [&](int j) {
      return symmetry_ == Symmetry::General ? 0 : symmetry_ == Symmetry::Skew ? j + 1 : j;
    };
    int j = 0;
    int i = firstRow(0);
    for (Index k = 0; k < promised_; ++k) {
      if (!nextWords())
        lines_.fail("the file is cut short: it ends after " + std::to_string(k) + " of " +
                    std::to_string(promised_) + " entries");
      expectWords(indexWords + valueWords_);
      if (indexWords > 0) i = index(0, "the row index", entries_.rows);
      if (indexWords > 1) j = index(1, "the column index", entries_.cols);
      const Real real = valueWords_ > 0 ? number(indexWords) : Real(1);
      add(i, j, real, valueWords_ > 1 ? number(indexWords + 1) : Real(0));
      if (array_ && ++i == entries_.rows) i = firstRow(++j);
    }
  }

  void readPlainColumn() {
    entries_.cols = 1;
    PlainColumn column(lines_);
    do {
      const std::optional<std::string_view> value = column.valueOf(words_.text());
      if (!value) continue;
      if (entries_.rows >= lines_.options().maxDimension)
        lines_.fail("the column exceeds the limit on rows");
      add(static_cast<int>(entries_.rows++), 0,
          numbers_.parse<Real>(*value, lines_.options().allowInfinity), 0);
    } while (nextWords());
    column.finish();
    numbers_.finish();
  }

  void push(int i, int j, Real real, Real imaginary) {
    entries_.row.push_back(i);
    entries_.column.push_back(j);
    entries_.real.push_back(real);
    if (entries_.complex) entries_.imaginary.push_back(imaginary);
  }

  /// For a nonzero entry. It is kept, as SciPy keeps it.
  void checkDiagonal(Real imaginary) {
    const bool isSkew = symmetry_ == Symmetry::Skew;
    const bool fits = !isSkew && (symmetry_ != Symmetry::Hermitian || imaginary == 0);
    if (fits || !entries_.warnings.empty()) return;
    entries_.warnings.push_back(lines_.options().name + ": the diagonal entry in line " +
                                std::to_string(lines_.number()) +
                                (isSkew ? " is not zero, so the matrix is not skew-symmetric"
                                        : " is not real, so the matrix is not Hermitian"));
  }

  void add(int i, int j, Real real, Real imaginary) {
    if (real == 0 && imaginary == 0) return;
    if (i == j) checkDiagonal(imaginary);
    if (symmetry_ != Symmetry::General && i != j) {
      stored_.emplace_back(i, j);
      if (mixedAt_ == 0 && (i < j) != (stored_.front().first < stored_.front().second))
        mixedAt_ = lines_.number();
      push(j, i, symmetry_ == Symmetry::Skew ? -real : real,
           symmetry_ == Symmetry::Symmetric ? imaginary : -imaginary);
    }
    push(i, j, real, imaginary);
  }

  void refuseBothTriangles() {
    if (mixedAt_ == 0) return;
    std::sort(stored_.begin(), stored_.end());
    for (const auto& [i, j] : stored_) {
      if (!std::binary_search(stored_.begin(), stored_.end(), std::pair(j, i))) continue;
      lines_.failAt(mixedAt_,
                    "both triangles of a symmetric matrix are given, such as entry (" +
                        std::to_string(i + 1) + ", " + std::to_string(j + 1) +
                        ") and its mirror image; keep one triangle, or declare the matrix general");
    }
  }

  LineReader lines_;
  NumberReader numbers_;
  Words words_;
  MarketEntries<Real> entries_;
  bool vector_ = false;
  bool array_ = false;
  int valueWords_ = 1;
  Symmetry symmetry_ = Symmetry::General;
  Index promised_ = 0;
  std::vector<std::pair<int, int>> stored_;  // off-diagonal entries of a file with a symmetry
  Index mixedAt_ = 0;                        // the first line in the other triangle
};

}  // namespace basisprec::detail
