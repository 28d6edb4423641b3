// Rank and least squares of a matrix that PETSc distributes.
//
//   basisprec::petsc::Report report;
//   PetscCall(basisprec::petsc::solve(A, b, x, report));
//   if (report.status == basisprec::Status::Success) use(x, report.rank);
//
// Both calls are collective, and throw nothing. Bad input and a lack of memory give the same error
// code on all processes. Numerical outcomes are the report's status.
#pragma once

#include "basisprec/petsc/refined_fit.hpp"

namespace basisprec::petsc {

/// The rank of an AIJ matrix. If `independent` is given, it gets a new index set, in which each
/// process has those of its own columns that are independent.
inline PetscErrorCode findRank(Mat a, Report& report, IS* independent = nullptr,
                               const Options& options = {}) {
  const detail::Processes processes(a);
  report = {Status::Breakdown};
  return detail::toErrorCode(processes.collectively([&] {
    detail::DistributedBasis basis(a, options);
    basis.findRank(a, nullptr);
    if (independent != nullptr) {
      const PetscInt* ranges = nullptr;
      detail::checkPetsc(MatGetOwnershipRangesColumn(a, &ranges));
      const std::vector<Index>& all = basis.winner.independent;
      const std::vector<PetscInt> own = processes.deal({all.begin(), all.end()}, ranges);
      processes.together(ISCreateGeneral, PetscObjectComm(reinterpret_cast<PetscObject>(a)),
                         detail::sizeOf(own), own.data(), PETSC_COPY_VALUES, independent);
    }
    report = basis.report;
  }));
}

/// Sets x to the solution of least norm of min |diag(w)(Ax - b)|, for an AIJ matrix of any shape
/// and rank. `weights` may be null. They must be finite, and zero drops a row.
inline PetscErrorCode solve(Mat a, Vec b, Vec x, Report& report, Vec weights = nullptr,
                            const Options& options = {}) {
  using detail::checkPetsc;
  using detail::OwnEntries;
  const detail::Processes processes(a);
  report = {Status::Breakdown};
  return detail::toErrorCode(processes.collectively([&] {
    PetscInt rows = 0;
    PetscInt columns = 0;
    checkPetsc(MatGetLocalSize(a, &rows, &columns));
    for (const auto& [vector, size] :
         {std::pair(b, rows), {x, columns}, {weights != nullptr ? weights : b, rows}}) {
      PetscInt own = -1;
      if (vector != nullptr) checkPetsc(VecGetLocalSize(vector, &own));
      detail::demand(own == size, PETSC_ERR_ARG_SIZ,
                     "b and the weights need the layout of A's rows, and x that of its columns");
    }
    // Scaled copies, whose squares stay in range.
    const auto scaled = [&](Vec given, detail::OwnedVec& copy, const char* ifNotFinite) {
      processes.together(MatCreateVecs, a, nullptr, copy.address());
      checkPetsc(VecCopy(given, copy));
      detail::demand(detail::allFinite(OwnEntries(copy)), PETSC_ERR_FP, ifNotFinite);
      const double unit = detail::unitScale(processes.largest(OwnEntries(copy).largest()));
      OwnEntries(copy) *= unit;
      return unit;
    };
    detail::OwnedVec rhs;
    detail::OwnedVec w;
    const double unit = scaled(b, rhs, "b holds a NaN or an infinity");
    const double weightUnit =
        weights != nullptr ? scaled(weights, w, "a weight is NaN or infinite") : 1;
    detail::DistributedBasis basis(a, options);
    basis.prepare(a, w);
    if (weights != nullptr) processes.together(VecPointwiseMult, w, w, w);
    Report found = detail::RefinedFit(a, w, basis, options).solve(rhs, x);
    OwnEntries(x) /= unit;
    if (processes.largest(detail::allFinite(OwnEntries(x)) ? 0 : 1) > 0)
      found.status = Status::NotFinite;
    found.solutionError /= unit;
    found.residualNorm = found.residualNorm / unit / weightUnit;
    found.errorBound = found.errorBound / unit / weightUnit;
    report = found;
  }));
}

}  // namespace basisprec::petsc
