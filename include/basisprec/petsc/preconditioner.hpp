// The PETSc preconditioner `-pc_type basisprec`, for the normal equations of least squares.
//
// Call registerPreconditioner() after PetscInitialize(), or load the library basisprec_petsc with
// -dll_append. Pmat may be the AIJ matrix A, its MATNORMAL, or an explicit AᵀA beside Amat = A.
#pragma once

#include "basisprec/petsc/ksp_solves.hpp"
#include "basisprec/petsc/pc_state.hpp"

namespace basisprec::detail {

/// The functions of PETSc's table for a PC. No exception leaves them.
class PcOperations {
 public:
  static PetscErrorCode create(PC pc) {
    return guarded([&] {
      pc->data = new PcState;
      pc->ops->setup = setUp;
      pc->ops->apply = pc->ops->applytranspose = apply;
      pc->ops->presolve = beforeSolve;
      pc->ops->postsolve = afterSolve;
      pc->ops->setfromoptions = setFromOptions;
      pc->ops->view = view;
      pc->ops->reset = reset;
      pc->ops->destroy = destroy;
    });
  }

 private:
  template <class Work>
  static PetscErrorCode guarded(const Work& work) {
    try {
      work();
      return {};
    } catch (const PetscFailure& failure) {
      return toErrorCode(failure);
    } catch (const std::bad_alloc&) {
      return toErrorCode({PETSC_ERR_MEM, "out of memory"});
    }
  }

  static PetscErrorCode setUp(PC pc) {
    return guarded([&] { PcState::of(pc).follow(pc); });
  }

  static PetscErrorCode apply(PC pc, Vec in, Vec out) {
    return guarded([&] {
      PcState& state = PcState::of(pc);
      state.prepareToApply(pc);
      if (state.basis) return state.basis->precondition(in, out);
      OwnEntries(out).setConstant(std::numeric_limits<double>::quiet_NaN());
    });
  }

  /// PCApply() insists on a square Pmat, so that gets a stand-in, like the solve.
  static PetscErrorCode beforeSolve(PC pc, KSP ksp, Vec /*b*/, Vec /*x*/) {
    return guarded([&] {
      PcState& state = PcState::of(pc);
      const bool isLeastSquares = isOfType(ksp, KSPCGLS) || isOfType(ksp, KSPLSQR);
      demand(isLeastSquares || isNormal(pc->pmat), PETSC_ERR_SUP,
             "use -ksp_type lsqr or cgls, or give a MATNORMAL as Pmat");
      if (isLeastSquares && ksp->pc == pc && state.ownSolve == nullptr)
        state.ownSolve = std::exchange(ksp->ops->solve, solve);
      if (isSquare(pc->pmat)) return;
      Mat normal = nullptr;
      checkPetsc(MatCreateNormal(pc->pmat, &normal));
      state.ownPmat = std::exchange(pc->pmat, normal);
    });
  }

  static PetscErrorCode afterSolve(PC pc, KSP ksp, Vec /*b*/, Vec /*x*/) {
    PcState& state = PcState::of(pc);
    if (state.ownSolve != nullptr) ksp->ops->solve = std::exchange(state.ownSolve, nullptr);
    if (state.ownPmat == nullptr) return {};
    Mat normal = std::exchange(pc->pmat, std::exchange(state.ownPmat, nullptr));
    return MatDestroy(&normal);
  }

  static PetscErrorCode solve(KSP ksp) {
    return guarded([&] {
      isOfType(ksp, KSPCGLS) ? solveByCgls(ksp) : checkPetsc(PcState::of(ksp->pc).ownSolve(ksp));
      finishSolve(ksp);
    });
  }

  /// PETSc's macros need the name of the second parameter, whose type differs between releases.
  template <class Items>
  static PetscErrorCode setFromOptions(PC pc, Items PetscOptionsObject) {  // NOLINT
    static constexpr std::array<const char*, 3> choices{"auto", "always", "never"};
    petsc::Options& o = PcState::of(pc).options;
    auto parts = static_cast<PetscInt>(o.parts);
    auto normal = static_cast<PetscInt>(o.normal);
    PetscFunctionBegin;
    PetscOptionsHeadBegin(PetscOptionsObject, "basisprec options");
    const PetscErrorCode code = guarded([&] {
      const auto real = [&](const char* name, const char* text, double& value) {
        checkPetsc(PetscOptionsReal(name, text, nullptr, value, &value, nullptr));
      };
      real("-pc_basisprec_sample", "Rows drawn for each unknown", o.sample);
      real("-pc_basisprec_rho", "Least gain in volume of an exchange", o.rho);
      real("-pc_basisprec_memory_limit", "Bytes that a Cholesky factor may take", o.memoryLimit);
      real("-pc_basisprec_rank_tolerance", "Singular values of the scaled rows that count as zero",
           o.rankTolerance);
      checkPetsc(PetscOptionsInt("-pc_basisprec_parts",
                                 "Parts of each process's rows in the tournament", nullptr, parts,
                                 &parts, nullptr));
      checkPetsc(PetscOptionsEList(
          "-pc_basisprec_normal", "When to factorize the summed normal matrix", nullptr,
          choices.data(), sizeOf(choices), choices[normal], &normal, nullptr));
    });
    PetscOptionsHeadEnd();
    o.parts = parts;
    o.normal = static_cast<petsc::SummedNormal>(normal);
    PetscFunctionReturn(code);
  }

  static PetscErrorCode view(PC pc, PetscViewer viewer) {
    return guarded([&] {
      if (!isOfType(viewer, PETSCVIEWERASCII)) return;
      const PcState& state = PcState::of(pc);
      const petsc::Options& o = state.options;
      checkPetsc(PetscViewerASCIIPrintf(viewer, "  sample %g, rho %g, parts %td\n", o.sample, o.rho,
                                        o.parts));
      if (state.failure.code != 0)
        checkPetsc(PetscViewerASCIIPrintf(viewer, "  failed: %s\n", state.failure.cause));
      if (!state.basis) return;
      const petsc::Report& r = state.basis->report;
      checkPetsc(PetscViewerASCIIPrintf(viewer, "  rank %td%s, from %s\n", r.rank,
                                        r.clearGap ? "" : " without a clear gap",
                                        r.reusesRows   ? "the last basis"
                                        : r.usesNormal ? "all rows"
                                                       : "a tournament"));
      checkPetsc(PetscViewerASCIIPrintf(viewer,
                                        "  %td rows drawn; %td entries in the factors of %s\n",
                                        r.drawnRows, r.factorNonZeros,
                                        r.isApproximate ? "the summed network, approximated"
                                        : r.usesNormal  ? "the summed normal matrix"
                                                        : "the enriched basis"));
    });
  }

  static PetscErrorCode reset(PC pc) {
    PcState& state = PcState::of(pc);
    state.basis.reset();
    state.failure = {};
    state.version = {};
    return MatDestroy(&state.ownPmat);  // it is there only if a solve ended in an error
  }

  static PetscErrorCode destroy(PC pc) {
    const PetscErrorCode code = reset(pc);
    delete static_cast<PcState*>(std::exchange(pc->data, nullptr));
    return code;
  }
};

}  // namespace basisprec::detail

namespace basisprec::petsc {

/// Makes the PC type "basisprec" known to PETSc.
inline PetscErrorCode registerPreconditioner() {
  return PCRegister("basisprec", detail::PcOperations::create);
}

}  // namespace basisprec::petsc
