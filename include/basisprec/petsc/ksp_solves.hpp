// What takes the place of a KSP's own solve while the preconditioner is ours.
#pragma once

#include "basisprec/petsc/cgls.hpp"
#include "basisprec/petsc/pc_state.hpp"

namespace basisprec::detail {

/// Goes on from the KSP's x until judge(energy) has set its reason.
inline void iterateCgls(KSP ksp, FunctionRef<void(double)> judge) {
  Mat a = ksp->pc->mat;
  const auto precondition = [&](Vec in, Vec out) { checkPetsc(PCApply(ksp->pc, in, out)); };
  PcState& state = PcState::of(ksp->pc);
  state.prepareToApply(ksp->pc);
  Cgls cg(Processes(a), a, nullptr, precondition, state.basis ? state.basis->margin() : 1);
  cg.setResidual(ksp->vec_rhs, ksp->vec_sol);
  const double residual = std::sqrt(Cgls::dot(cg.r, cg.r));  // the error is a part of it
  const PetscInt earlier = ksp->its;
  ksp->reason = KSP_CONVERGED_ITERATING;
  cg.run(ksp->vec_sol, nullptr, [&](Index steps) {
    ksp->its = earlier + static_cast<PetscInt>(steps);
    if (isFinite(cg.energy)) judge(std::min(cg.energy, residual));
    if (ksp->reason == 0 && ksp->its >= ksp->max_it) ksp->reason = KSP_DIVERGED_ITS;
    return ksp->reason != 0;
  });
  if (ksp->reason == 0) ksp->reason = KSP_DIVERGED_BREAKDOWN;
  if (ksp->pc->failedreason != PC_NOERROR) ksp->reason = KSP_DIVERGED_PC_FAILED;
}

/// PETSc's own CGLS takes no preconditioner. The norm is Cgls::energy.
inline void solveByCgls(KSP ksp) {
  ksp->its = 0;
  iterateCgls(ksp, [&](double energy) {
    ksp->rnorm = energy;
    checkPetsc(KSPLogResidualHistory(ksp, energy));
    checkPetsc(KSPMonitor(ksp, ksp->its, energy));
    checkPetsc(ksp->converged(ksp, ksp->its, energy, &ksp->reason, ksp->cnvP));
  });
}

/// Under very uneven rows a recurrence may claim too much, and PETSc's LSQR breaks down if a step
/// is exact. So the end of a solve is checked on the true residual, and CGLS does what is left.
inline void finishSolve(KSP ksp) {
  constexpr int mostRuns = 4;  // each removes what the last has lost to rounding
  const KSPConvergedReason claimed = ksp->reason;
  const bool isOwnTest =
      ksp->converged == KSPLSQRConvergedDefault || ksp->converged == KSPConvergedDefault;
  const bool mayBeExact = claimed == KSP_DIVERGED_BREAKDOWN && isOfType(ksp, KSPLSQR);
  if (!mayBeExact && !(claimed > 0 && isOwnTest)) return;
  double size = 0;
  checkPetsc(VecNorm(ksp->vec_rhs, NORM_2, &size));
  // The true residual has its own rounding, so the last digits are left to the method's test.
  const double goal = std::max(ksp->abstol, std::max(ksp->rtol, squareRootOfEps<double>()) * size);
  for (int run = 0; run < mostRuns; ++run) {
    const PetscInt before = ksp->its;
    iterateCgls(ksp, [&](double energy) {
      if (energy <= goal) ksp->reason = claimed > 0 ? claimed : KSP_CONVERGED_RTOL;
    });
    if (ksp->reason < 0 || ksp->its == before) return;
  }
  ksp->reason = KSP_DIVERGED_BREAKDOWN;
}

}  // namespace basisprec::detail
