// The lower triangle of a Hermitian matrix, in the order of the steps. It remembers where each
// entry went, so that new values on the same pattern take a single pass.
#pragma once

#include "basisprec/cholesky/elimination_tree.hpp"
#include "basisprec/core/compressed.hpp"

namespace basisprec::detail {

template <class Scalar>
class OrderedTriangle {
 public:
  /// Each column starts with its diagonal entry.
  const Compressed<Scalar>& lower() const { return lower_; }

  /// forEntries(visit) calls visit(row, column, value) for one triangle, column by column. The
  /// pattern and the tree must be those of the last call, if there was one.
  template <class ForEntries>
  void assign(const ForEntries& forEntries, const SymmetricPattern& pattern,
              const EliminationTree& tree, RealOf<Scalar> shift) {
    if (lower_.cols() == tree.size() && takeValues(forEntries, tree.stepOfColumn, shift)) return;
    lower_ = {};
    requireWithin(forEntries, pattern);
    layOut(forEntries, tree.stepOfColumn);
    takeValues(forEntries, tree.stepOfColumn, shift);
  }

 private:
  /// Returns false if the entries are not those of the layout.
  template <class ForEntries>
  bool takeValues(const ForEntries& forEntries, const std::vector<int>& stepOf,
                  RealOf<Scalar> shift) {
    for (int k = 0; k < lower_.cols(); ++k) lower_.value[lower_.begin(k)] = shift;
    int count = 0;
    bool fits = true;
    forEntries([&](int i, int j, Scalar value) {
      require(isFinite(value), "the matrix holds a NaN or an infinity");
      const auto [column, row] = std::minmax(stepOf[i], stepOf[j]);
      if (i == j) return void(lower_.value[lower_.begin(column)] += value);
      fits = fits && count < sizeOf(places_);
      if (!fits) return;
      const int p = places_[count++];
      fits = lower_.index[p] == row && p >= lower_.begin(column) && p < lower_.end(column);
      lower_.value[p] = stepOf[i] < stepOf[j] ? conj(value) : value;
    });
    for (int k = 0; k < lower_.cols() && fits; ++k)
      require(isFinite(lower_.value[lower_.begin(k)]), "the shifted diagonal overflows");
    return fits && count == sizeOf(places_);
  }

  template <class ForEntries>
  static void requireWithin(const ForEntries& forEntries, const SymmetricPattern& pattern) {
    std::vector<int> nodeOf;  // by column
    for (int v = 0; v < pattern.size(); ++v) nodeOf.insert(nodeOf.end(), pattern.widthOf(v), v);
    std::vector<int> joinedTo(pattern.size(), -1);
    int marked = -1;
    forEntries([&](int i, int j, Scalar /*value*/) {
      const int v = nodeOf[j];
      if (std::exchange(marked, v) != v) {
        for (int p = pattern.start[v]; p < pattern.start[v + 1]; ++p)
          joinedTo[pattern.index[p]] = v;
      }
      require(joinedTo[nodeOf[i]] == v, "the matrix has an entry outside the analyzed pattern");
    });
  }

  template <class ForEntries>
  void layOut(const ForEntries& forEntries, const std::vector<int>& stepOf) {
    const int size = sizeOf(stepOf);
    Compressed<Scalar> lower(size);
    lower.start.assign(size + 1, 1);
    lower.start[0] = 0;
    forEntries([&](int i, int j, Scalar /*value*/) {
      lower.start[std::min(stepOf[i], stepOf[j]) + 1] += i != j ? 1 : 0;
    });
    std::partial_sum(lower.start.begin(), lower.start.end(), lower.start.begin());
    lower.index.resize(lower.entries());
    lower.value.resize(lower.entries());
    places_.resize(lower.entries() - size);
    std::vector<int> next = lower.start;
    for (int k = 0; k < size; ++k) lower.index[next[k]++] = k;
    int* place = places_.data();
    forEntries([&](int i, int j, Scalar /*value*/) {
      const auto [column, row] = std::minmax(stepOf[i], stepOf[j]);
      if (i != j) lower.index[*place++ = next[column]++] = row;
    });
    lower_ = std::move(lower);
  }

  Compressed<Scalar> lower_;
  Buffer<int> places_;  // of the entries off the diagonal, in the order in which they came
};

}  // namespace basisprec::detail
