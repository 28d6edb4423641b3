// The solution of least norm of a distributed problem, and the estimate of its error.
//
// Each cycle solves for a correction from the recomputed gradient, and the first process projects
// the kernel out. The last correction shows what is left, but for two errors that every cycle would
// repeat: the rounding of Aᵀr, and the tilt of the computed kernel. One rough solve sizes those.
#pragma once

#include "basisprec/petsc/cgls.hpp"
#include "basisprec/petsc/distributed_basis.hpp"
#include "basisprec/petsc/kernel_part.hpp"
#include "basisprec/petsc/precise_gradient.hpp"

namespace basisprec::detail {

class RefinedFit {
 public:
  /// All must outlive it. `squares` is W², or null.
  RefinedFit(Mat a, Vec squares, DistributedBasis& basis, const petsc::Options& options)
      : processes_(a),
        a_(a),
        basis_(basis),
        options_(options),
        report_(basis.report),
        precondition_{basis},
        cg_(processes_, a, squares, precondition_, basis.margin()),
        gradient_(processes_, a, squares, cg_.z) {
    processes_.together(MatCreateVecs, a, change_.address(), nullptr);
    processes_.together(MatCreateVecs, a, other_.address(), nullptr);
    processes_.together(MatCreateVecs, a, tail_.address(), nullptr);
    if (processes_.isFirst() && basis.winner.kernel.cols() > 0) kernelPart_.emplace(basis.winner);
  }

  /// The largest entry of b should be near 1.
  petsc::Report solve(Vec b, Vec x) {
    constexpr int mostCycles = 12;
    constexpr double firstReduction = 1e-9;  // the recurrence is not true much further
    constexpr double laterReduction = 1e-3;
    constexpr double unnoticed = 0.03;  // of the goal; to ask for less would meet the rounding
    const LoggedEvent event("BPSolve");
    const bool isGiven = options_.tolerance >= 0;
    const double goal = isGiven ? options_.tolerance : abs2(cubeRootOfEps<double>());
    processes_.together(VecSet, x, 0.0);
    checkPetsc(VecSet(tail_, 0));
    double error = infinity;
    double slope = infinity;  // the largest entry of the gradient
    double size = 0;
    for (int cycle = 0; cycle < mostCycles; ++cycle) {
      const auto [errorBefore, slopeBefore] = std::pair(error, slope);
      checkPetsc(cycle > 0 ? VecSet(cg_.r, 0) : VecCopy(b, cg_.r));
      if (cycle > 0) gradient_.compute(b, x, tail_, other_);
      if (cycle > 0) slope = largestOf(other_);
      const double hidden = cycle > 0 ? hiddenByRounding(other_) : 0;
      const double reduction =
          cycle > 0 ? laterReduction : std::max(firstReduction, goal * laterReduction);
      const double enough = hidden <= unnoticed * goal * size ? unnoticed * goal * size : 0;
      const double left = correct(cycle > 0 ? other_ : Vec{}, reduction, enough);
      checkPetsc(VecWAXPY(other_, 1, change_, tail_));
      checkPetsc(VecAXPY(other_, 1, x));
      const double unprojected = takeKernelOut(other_);
      addChange(x);
      // What one cycle has left shows once more, as the change of the next.
      error = largestOf(change_) + left + unprojected + hidden;
      size = largestOf(x);
      const bool gains = error < errorBefore / 2 || (enough == 0 && slope < slopeBefore / 2);
      if (error <= goal * size || !gains || isSpent()) break;
    }
    cg_.setResidual(b, x);
    report_.residualNorm = std::sqrt(Cgls::dot(cg_.r, cg_.weighed(cg_.r)));
    cg_.run(change_, nullptr, [](Index) { return true; });
    report_.errorBound = cg_.energy;
    report_.solutionError = error + (size > 0 ? repeatedError(size) : 0) + epsilon<double> * size;
    const double accepted = isGiven ? options_.tolerance : squareRootOfEps<double>();
    if (!isFinite(report_.solutionError + report_.errorBound)) {
      report_.status = Status::NotFinite;
    } else if (isSpent()) {
      report_.status = Status::IterationLimit;
    } else if (report_.solutionError > accepted * size) {
      report_.status = Status::Stagnated;
    }
    return report_;
  }

 private:
  struct Precondition {
    const DistributedBasis& basis;
    void operator()(Vec in, Vec out) const { basis.precondition(in, out); }
  };

  bool isSpent() const { return report_.iterations >= options_.maxIterations; }

  static double largestOf(Vec v) {
    double norm = 0;
    checkPetsc(VecNorm(v, NORM_INFINITY, &norm));
    return norm;
  }

  /// Gives each entry a random sign and size, which depend on its number alone.
  static void scramble(Vec v, double factor) {
    const PetscInt first = firstOf(v);
    OwnEntries entries(v);
    for (Index i = 0; i < entries.size(); ++i)
      entries[i] *= factor * Random(first + i).probe<double>();
  }

  /// The error in x that this gradient cannot show. Where only light rows fix a direction, their
  /// part of it may drown in the rounding of the heavy rows' part.
  double hiddenByRounding(Vec gradient) {
    constexpr double rounding = 16 * epsilon<double>;  // with room for the luck of one sample
    checkPetsc(VecCopy(gradient, change_));
    scramble(change_, rounding * basis_.margin());
    basis_.precondition(change_, change_);
    return largestOf(change_);
  }

  /// Adds change_ to x + tail_, of which x stays the rounded value.
  void addChange(Vec x) {
    OwnEntries high(x);
    OwnEntries low(tail_);
    const OwnEntries change(change_);
    for (Index j = 0; j < high.size(); ++j) {
      const double lost = addExactly(high[j], change[j]);
      low[j] = addExactly(high[j], low[j] + lost);
    }
  }

  /// Sets change_, and returns about what it lacks. Light rows hardly show in the energy, so z must
  /// fall too, for as long as the energy still does.
  double correct(Vec extra, double reduction, double enough = 0) {
    double firstEnergy = 0;
    double firstSize = 0;
    checkPetsc(VecSet(change_, 0));
    report_.iterations += cg_.run(change_, extra, [&](Index steps) {
      const double size = largestOf(cg_.z);
      if (steps == 0) std::tie(firstEnergy, firstSize) = std::pair(cg_.energy, size);
      if (report_.iterations + steps >= options_.maxIterations) return true;
      return size <= enough ||
             (cg_.energy <= reduction * firstEnergy && size <= reduction * firstSize);
    });
    return isFinite(cg_.energy) ? largestOf(cg_.z) : infinity;
  }

  /// Takes the part of v in the kernel out of change_, and returns a bound on what stays. v is
  /// lost.
  double takeKernelOut(Vec v) {
    PetscInt unknowns = 0;
    checkPetsc(VecGetSize(v, &unknowns));
    if (report_.rank == unknowns) return 0;
    double left = infinity;
    basis_.gatherer().onFirst(v, v, [&](const auto& all) { return kernelPart_->of(all, left); });
    checkPetsc(VecAXPY(change_, -1, v));
    return processes_.ofFirst(left);
  }

  /// For the residual of an x of this size.
  double repeatedError(double size) {
    constexpr double roughly = 0.03;
    scramble(cg_.r, 1);  // the terms of Aᵀr then add up like their rounding errors
    checkPetsc(MatMultTranspose(a_, cg_.weighed(cg_.r), other_));
    scramble(other_, PreciseGradient::rounding);
    Vector<double> tilted = Vector<double>::Zero(basis_.winner.kernel.rows());
    if (kernelPart_) tilted = basis_.winner.kernelProbe();
    if (kernelPart_) tilted *= size / maxNorm(tilted);
    checkPetsc(MatMult(a_, basis_.gatherer().spread(processes_, tilted), cg_.r));
    const double left = correct(other_, roughly, epsilon<double> * size);
    checkPetsc(VecCopy(change_, other_));
    takeKernelOut(other_);
    return left + largestOf(change_);
  }

  Processes processes_;
  Mat a_;
  DistributedBasis& basis_;
  const petsc::Options& options_;
  petsc::Report report_;
  Precondition precondition_;
  Cgls cg_;
  PreciseGradient gradient_;
  OwnedVec change_;
  OwnedVec other_;
  OwnedVec tail_;  // what the rounding of x has lost, which heavy rows would magnify
  std::optional<KernelPart> kernelPart_;
};

}  // namespace basisprec::detail
