// What the steps on a distributed matrix are expected to cost, in the units of WorkMeter.
#pragma once

#include "basisprec/normal/memory_limit.hpp"
#include "basisprec/petsc/distributed_rows.hpp"

namespace basisprec::detail {

/// That of one iteration without the preconditioner.
inline double stepWork(const DistributedRows& rows) {
  constexpr double sharing = 4;      // a product waits for memory, and so many share its bandwidth
  constexpr double perUnknown = 20;  // the vector work, and the way to the first process and back
  return perUnknown * rows.unknowns() +
         (2 * rows.entries() + 4 * rows.allRows()) / std::max(1.0, rows.processes() / sharing);
}

inline double entriesOfBasis(const DistributedRows& rows) {
  return rows.entries() * std::min(1.0, rows.unknowns() / std::max(1.0, rows.allRows()));
}

/// About what MPI and PETSc take anyway.
inline constexpr double unnoticedBytes = 5e7;

/// In bytes. By default it grows with the basis, and not with the rows of A. Else the first process
/// would fill up while the others shed their load.
inline double enrichmentRoom(const DistributedRows& rows, double memoryLimit) {
  return memoryFor(memoryLimit, entriesOfBasis(rows), unnoticedBytes);
}

/// The distinct edges that a network may have, if the first process is to eliminate it.
inline double mostEdges(const DistributedRows& rows, double memoryLimit) {
  constexpr double bytesPerEdge = 250;
  constexpr double perUnknown = 10;      // so many take about the memory of a tournament
  constexpr double countable = 1 << 27;  // the entries of the factor must count in an int
  const double byDefault = std::max(unnoticedBytes / bytesPerEdge, perUnknown * rows.unknowns());
  return std::min(countable, memoryLimit >= 0 ? memoryLimit / bytesPerEdge : byDefault);
}

/// A guess at the tournament and the iterations after it. The LU of a network does not fill, and
/// that of rows with five entries costs about a hundred times as much.
inline double basisWork(const DistributedRows& rows) {
  constexpr double perEntry = 500;
  constexpr double steps = 60;
  constexpr double longest = 5;  // longer rows have not been seen to cost more for each entry
  const double length = std::clamp(rows.entries() / std::max(1.0, rows.allRows()), 2.0, longest);
  const double fill = std::pow(length - 1, 3.5);
  return perEntry * (rows.entries() / rows.processes() + 2 * fill * entriesOfBasis(rows)) +
         steps * stepWork(rows);
}

}  // namespace basisprec::detail
