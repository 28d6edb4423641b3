// What a PC of the type basisprec holds, and when it builds its factors anew.
#pragma once

#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>

#include "basisprec/petsc/distributed_basis.hpp"

namespace basisprec::detail {

inline bool isNormal(Mat m) {
  return isOfType(m, MATNORMAL) || isOfType(m, MATNORMALHERMITIAN);
}

inline bool isSquare(Mat m) {
  PetscInt rows = 0;
  PetscInt columns = 0;
  checkPetsc(MatGetSize(m, &rows, &columns));
  return rows == columns;
}

struct PcState {
  /// Which matrix, with which pattern and which values.
  struct Version {
    PetscObjectId id = -1;
    PetscObjectState pattern = 0;
    PetscObjectState values = 0;
  };

  petsc::Options options;
  std::optional<DistributedBasis> basis;
  PetscFailure failure;
  Version version;
  // What a solve has replaced, and puts back at its end.
  Mat ownPmat = nullptr;
  PetscErrorCode (*ownSolve)(KSP) = nullptr;

  /// A square Pmat that is not a MATNORMAL stands for AᵀA, or is A itself. Amat is A in both cases.
  static Mat matrixOf(PC pc) {
    Mat a = isSquare(pc->pmat) ? pc->mat : pc->pmat;
    if (isNormal(pc->pmat)) a = pc->pmat;
    if (isOfType(a, MATNORMAL)) checkPetsc(MatNormalGetMat(a, &a));
    if (isOfType(a, MATNORMALHERMITIAN)) checkPetsc(MatNormalHermitianGetMat(a, &a));
    return a;
  }

  static PcState& of(PC pc) { return *static_cast<PcState*>(pc->data); }

  /// A singular one is never reused. It would hide from the KSP what new values add to the rank.
  void prepareToApply(PC pc) {
    if (!pc->reusepreconditioner || !basis || basis->isSingular()) follow(pc);
  }

  /// PETSc does not notice new values behind a MATNORMAL, so each application asks too.
  void follow(PC pc) {
    Mat a = matrixOf(pc);
    Version now;
    checkPetsc(PetscObjectGetId(reinterpret_cast<PetscObject>(a), &now.id));
    checkPetsc(PetscObjectStateGet(reinterpret_cast<PetscObject>(a), &now.values));
    checkPetsc(MatGetNonzeroState(a, &now.pattern));
    if (now.id != version.id || now.values != version.values) {
      build(a, now.id == version.id && now.pattern == version.pattern);
      version = now;
    }
    report(pc);
  }

 private:
  void build(Mat a, bool hasSamePattern) {
    std::optional<DistributedBasis> earlier = std::exchange(basis, std::nullopt);
    if (earlier) earlier->forgetFactors();
    options.equilibrate = true;
    failure = Processes(a).collectively([&] {
      basis.emplace(a, options)
          .prepare(a, nullptr, earlier && hasSamePattern ? &*earlier : nullptr);
      demand(basis->report.status == Status::Success, PETSC_ERR_MAT_LU_ZRPVT,
             "the winning rows miss a part of the matrix");
    });
    if (failure.code != 0) basis.reset();
  }

  /// Numerical failures and a lack of memory go to the KSP, which ends on all processes even if
  /// this PC is that of one subdomain. Misuse is an error.
  void report(PC pc) const {
    const bool lacksMemory = failure.code == PETSC_ERR_MEM;
    const bool isNumerical = failure.code == PETSC_ERR_FP || failure.code == PETSC_ERR_MAT_LU_ZRPVT;
    if (failure.code != 0 && (pc->erroriffailure || !(lacksMemory || isNumerical)))
      throw PetscFailure(failure);
    pc->failedreason = lacksMemory   ? PC_FACTOR_OUTMEMORY
                       : isNumerical ? PC_FACTOR_OTHER
                                     : PC_NOERROR;
  }
};

}  // namespace basisprec::detail
