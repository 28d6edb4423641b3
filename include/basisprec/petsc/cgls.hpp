// Preconditioned conjugate gradients for min |W (r - A x)| - 2 extraᵀx, on PETSc's vectors.
//
// It carries the residual r, and not that of the normal equations, which would lose more digits.
// Its steps allocate nothing, so no process fails alone.
#pragma once

#include "basisprec/core/function_ref.hpp"
#include "basisprec/petsc/processes.hpp"

namespace basisprec::detail {

class Cgls {
 public:
  OwnedVec r;
  OwnedVec z;         ///< M times the gradient. It overestimates the error in x.
  double energy = 0;  ///< √(gradientᵀz). It bounds |W A (x - x*)|.

  /// `squares` is W², or null. M is `margin` times precondition(in, out).
  Cgls(const Processes& processes, Mat a, Vec squares, FunctionRef<void(Vec, Vec)> precondition,
       double margin)
      : a_(a), squares_(squares), precondition_(precondition), margin_(margin) {
    processes.together(MatCreateVecs, a, z.address(), r.address());
    processes.together(MatCreateVecs, a, gradient_.address(), image_.address());
    processes.together(MatCreateVecs, a, direction_.address(),
                       squares != nullptr ? weighted_.address() : nullptr);
  }

  /// r = b - A x.
  void setResidual(Vec b, Vec x) const {
    checkPetsc(MatMult(a_, x, r));
    checkPetsc(VecAYPX(r, -1, b));
  }

  /// Adds to x until isDone(steps) or a standstill, and returns the steps. `extra` may be null.
  Index run(Vec x, Vec extra, FunctionRef<bool(Index)> isDone) {
    constexpr Index patience = 100;  // steps without a new low, beside as many as led to that
    constexpr double newLow = 0.7;   // rounding alone finds none so much lower
    double lowest = infinity;
    Index lowestAt = 0;
    for (Index steps = 0;; ++steps) {
      checkPetsc(MatMultTranspose(a_, weighed(r), gradient_));
      if (extra != nullptr) checkPetsc(VecAXPY(gradient_, 1, extra));
      precondition_(gradient_, z);
      if (margin_ != 1) checkPetsc(VecScale(z, margin_));
      const double before = std::exchange(energy, measuredEnergy());
      if (energy < newLow * lowest) std::tie(lowest, lowestAt) = std::tie(energy, steps);
      if (isDone(steps) || energy == 0 || !isFinite(energy) || steps > 2 * lowestAt + patience)
        return steps;
      checkPetsc(steps == 0 ? VecCopy(z, direction_)
                            : VecAYPX(direction_, abs2(energy / before), z));
      checkPetsc(MatMult(a_, direction_, image_));
      // Where rounding rules the gradient, only the exact length keeps x from drifting off.
      const double length = dot(gradient_, direction_) / dot(image_, weighed(image_));
      if (!isFinite(length)) return steps;
      checkPetsc(VecAXPY(x, length, direction_));
      checkPetsc(VecAXPY(r, -length, image_));
    }
  }

  /// W² v. It lasts until the next call.
  Vec weighed(Vec v) const {
    if (squares_ == nullptr) return v;
    checkPetsc(VecPointwiseMult(weighted_, squares_, v));
    return weighted_;
  }

  static double dot(Vec u, Vec v) {
    double product = 0;
    checkPetsc(VecDot(u, v, &product));
    return product;
  }

 private:
  /// Under very uneven rows its terms cancel, and their rounding must not pass for convergence.
  double measuredEnergy() const {
    const OwnEntries g(gradient_);
    const OwnEntries mg(z);
    std::array<double, 2> sums{g.dot(mg), g.cwiseAbs().dot(mg.cwiseAbs())};
    checkMpi(MPI_Allreduce(MPI_IN_PLACE, sums.data(), 2, MPI_DOUBLE, MPI_SUM,
                           PetscObjectComm(reinterpret_cast<PetscObject>(a_))));
    constexpr double rounding =
        16 * epsilon<double>;  // of a solve with the factors, and of the sum
    return std::sqrt(std::abs(sums[0]) + rounding * sums[1]);
  }

  Mat a_;
  Vec squares_;
  FunctionRef<void(Vec, Vec)> precondition_;
  double margin_;
  OwnedVec gradient_;
  OwnedVec direction_;
  OwnedVec image_;
  OwnedVec weighted_;
};

}  // namespace basisprec::detail
