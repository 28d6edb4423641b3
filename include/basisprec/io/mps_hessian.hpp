// The quadratic part ½ xᵀH x of an MPS file's objective.
//
// QUADOBJ lists one of each two mirrored entries, and QMATRIX both. Writers differ on QSECTION, so
// that may do either.
#pragma once

#include <Eigen/SparseCore>
#include <optional>
#include <string>

#include "basisprec/core/eigen_input.hpp"
#include "basisprec/core/hessian.hpp"

namespace basisprec::detail {

template <class Real>
class MpsHessian {
 public:
  std::string section;  ///< Empty if the file has none.
  bool hasRepeats = false;

  /// Two columns whose entries break the section's rule.
  std::optional<std::pair<int, int>> fault;

  Index entries() const { return static_cast<Index>(entries_.size()); }
  void add(int i, int j, Real value) { entries_.emplace_back(i, j, value); }

  /// The lower triangle. Of a repeated entry the first counts.
  Eigen::SparseMatrix<Real> build(int size) {
    Eigen::SparseMatrix<Real> listed(size, size);
    listed.setFromTriplets(entries_.begin(), entries_.end(),
                           [](Real first, Real) { return first; });
    hasRepeats = listed.nonZeros() < entries();
    const Compressed<Real> given = compress<Real>(listed);
    const Compressed<Real> mirror = given.transposed();
    Compressed<Real> lower(size);
    for (int j = 0; j < size; ++j) {
      forRowsOfEither(given, mirror, j, [&](int i, Real own, Real other) {
        if (i > j && !isAllowed(own, other) && !fault) fault = {j, i};
        if (i >= j) lower.push(i, own != 0 ? own : other);
      });
      lower.closeColumn();
    }
    return eigenView(lower);
  }

  /// For the message about a fault.
  const char* rule() const {
    if (section == "QUADOBJ") return "QUADOBJ takes only one of them, and QMATRIX both";
    return section == "QMATRIX" ? "QMATRIX needs both, with one value" : "they differ";
  }

 private:
  bool isAllowed(Real own, Real other) const {
    constexpr Real lastDigit = Real(1e-10);  // of a number in the twelve places of a fixed field
    if (own == 0 || other == 0) return section != "QMATRIX";
    return section != "QUADOBJ" && std::abs(own - other) <= lastDigit * std::abs(own);
  }

  std::vector<Eigen::Triplet<Real>> entries_;
};

}  // namespace basisprec::detail
