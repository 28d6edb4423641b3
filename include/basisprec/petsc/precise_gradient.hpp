// AᵀW²(b - A x) in twice the working precision. Near the solution its terms cancel, and the
// rounding of PETSc's own products would limit x. Each process holds all of x and of the sum for
// this.
#pragma once

#include "basisprec/core/wide.hpp"
#include "basisprec/petsc/processes.hpp"

namespace basisprec::detail {

class PreciseGradient {
 public:
  static constexpr double rounding = 16 * epsilon<double> * epsilon<double>;  ///< Of its terms.

  /// `squares` is W², or null.
  PreciseGradient(const Processes& processes, Mat a, Vec squares, Vec likeX)
      : processes_(processes), a_(a), squares_(squares) {
    processes.together(VecScatterCreateToAll, likeX, scatter_.address(), wholeX_.address());
    processes.together(VecDuplicate, wholeX_, wholeTail_.address());
  }

  /// At the point x + tail.
  void compute(Vec b, Vec x, Vec tail, Vec gradient) const {
    moveEntries(scatter_, x, wholeX_, SCATTER_FORWARD);
    moveEntries(scatter_, tail, wholeTail_, SCATTER_FORWARD);
    std::vector<Wide<double>> sums = ownSums(b);
    processes_.addUp(sums);
    OwnEntries own(gradient);
    const PetscInt first = firstOf(gradient);
    for (Index j = 0; j < own.size(); ++j) own[j] = sums[first + j].value();
  }

 private:
  std::vector<Wide<double>> ownSums(Vec b) const {
    const OwnEntries x(wholeX_);
    const OwnEntries tail(wholeTail_);
    const OwnEntries rhs(b);
    std::optional<OwnEntries> squares;
    if (squares_ != nullptr) squares.emplace(squares_);
    std::vector<Wide<double>> sums(x.size());
    const PetscInt first = firstOf(b);
    for (PetscInt i = 0; i < rhs.size(); ++i) {
      withRowOf(a_, first + i, [&](Index length, const PetscInt* columns, const double* values) {
        Wide<double> r(rhs[i]);
        for (Index p = 0; p < length; ++p) {
          r.addProduct(-values[p], x[columns[p]]);
          r.addProduct(-values[p], tail[columns[p]]);
        }
        const double square = squares ? (*squares)[i] : 1;
        Wide<double> weighted;
        weighted.addProduct(square, r.value());
        weighted.addSmallProduct(square, r.remainder());
        const auto [high, low] = std::pair(weighted.value(), weighted.remainder());
        for (Index p = 0; p < length; ++p) {
          sums[columns[p]].addProduct(values[p], high);
          sums[columns[p]].addSmallProduct(values[p], low);
        }
      });
    }
    return sums;
  }

  Processes processes_;
  Mat a_;
  Vec squares_;
  Owned<VecScatter, VecScatterDestroy> scatter_;
  OwnedVec wholeX_;
  OwnedVec wholeTail_;
};

}  // namespace basisprec::detail
