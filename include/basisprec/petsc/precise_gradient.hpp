// AᵀW²(b - A x) in long double. Near the solution its terms cancel, and the rounding of PETSc's own
// products would limit x. Each process holds all of x and of the sum for this.
#pragma once

#include "basisprec/petsc/processes.hpp"

namespace basisprec::detail {

class PreciseGradient {
 public:
  static constexpr auto rounding = static_cast<double>(epsilon<long double>);

  /// `squares` is W², or null.
  PreciseGradient(const Processes& processes, Mat a, Vec squares, Vec likeX)
      : processes_(processes), a_(a), squares_(squares) {
    processes.together(VecScatterCreateToAll, likeX, scatter_.address(), whole_.address());
  }

  void compute(Vec b, Vec x, Vec gradient) const {
    moveEntries(scatter_, x, whole_, SCATTER_FORWARD);
    const OwnEntries all(whole_);
    const OwnEntries rhs(b);
    std::optional<OwnEntries> squares;
    if (squares_ != nullptr) squares.emplace(squares_);
    Vector<long double> sums = Vector<long double>::Zero(all.size());
    const PetscInt firstRow = firstOf(b);
    for (PetscInt i = 0; i < rhs.size(); ++i) {
      withRowOf(a_, firstRow + i, [&](Index length, const PetscInt* columns, const double* values) {
        long double r = rhs[i];
        for (Index p = 0; p < length; ++p)
          r -= static_cast<long double>(values[p]) * all[columns[p]];
        if (squares) r *= (*squares)[i];
        for (Index p = 0; p < length; ++p) sums[columns[p]] += values[p] * r;
      });
    }
    processes_.reduce(sums.data(), sizeOf(sums), MPI_SUM);
    OwnEntries own(gradient);
    own = sums.segment(firstOf(gradient), own.size()).cast<double>();
  }

 private:
  Processes processes_;
  Mat a_;
  Vec squares_;
  Owned<VecScatter, VecScatterDestroy> scatter_;
  OwnedVec whole_;
};

}  // namespace basisprec::detail
