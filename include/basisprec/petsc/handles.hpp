// PETSc's objects and error codes, in the manner of C++.
#pragma once

#include <petscmat.h>

#include <utility>

#include "basisprec/core/types.hpp"

static_assert(PETSC_VERSION_GE(3, 18, 0), "basisprec needs PETSc 3.18 or later");
static_assert(std::is_same_v<PetscScalar, double>, "basisprec needs a PETSc for real doubles");

namespace basisprec::detail {

struct PetscFailure {
  PetscErrorCode code{};
  const char* cause = "";
  bool isShared = false;  ///< Whether all processes know of it.
};

inline void checkPetsc(PetscErrorCode code) {
  if (code != 0) throw PetscFailure{code, "a call of PETSc failed"};
}

inline void checkMpi(int code) {
  if (code != MPI_SUCCESS) throw PetscFailure{PETSC_ERR_MPI, "a call of MPI failed"};
}

inline void demand(bool condition, PetscErrorCode code, const char* cause) {
  if (!condition) throw PetscFailure{code, cause};
}

/// Each process raises it for itself. On a shared communicator PETSc would end all but the first.
inline PetscErrorCode toErrorCode(const PetscFailure& failure) {
  if (failure.code == 0) return {};
  return PetscError(PETSC_COMM_SELF, __LINE__, "basisprec", __FILE__, failure.code,
                    PETSC_ERROR_INITIAL, "basisprec: %s", failure.cause);
}

/// Owns a PETSc object.
template <class Handle, PetscErrorCode (*destroy)(Handle*)>
class Owned {
 public:
  Owned() = default;
  Owned(Owned&& other) noexcept : handle_(std::exchange(other.handle_, nullptr)) {}
  Owned& operator=(Owned&& other) noexcept {
    std::swap(handle_, other.handle_);
    return *this;
  }
  ~Owned() { static_cast<void>(destroy(&handle_)); }

  Handle* address() { return &handle_; }
  operator Handle() const { return handle_; }  // NOLINT(google-explicit-constructor)

 private:
  Handle handle_ = nullptr;
};

using OwnedVec = Owned<Vec, VecDestroy>;

/// This process's entries of a vector.
class OwnEntries : public Eigen::Map<Vector<double>> {
 public:
  explicit OwnEntries(Vec vector) : Map(nullptr, 0), vector_(vector) {
    PetscInt size = 0;
    checkPetsc(VecGetLocalSize(vector, &size));
    checkPetsc(VecGetArray(vector, &array_));
    new (static_cast<Map*>(this)) Map(array_, size);
  }
  OwnEntries(const OwnEntries&) = delete;
  ~OwnEntries() { static_cast<void>(VecRestoreArray(vector_, &array_)); }
  using Map::operator=;

  double largest() const { return size() > 0 ? cwiseAbs().maxCoeff() : 0; }

 private:
  Vec vector_;
  double* array_ = nullptr;
};

inline bool isOfType(void* object, const char* type) {
  PetscBool matches = PETSC_FALSE;
  checkPetsc(PetscObjectTypeCompare(static_cast<PetscObject>(object), type, &matches));
  return matches;
}

/// The number of this process's first entry.
inline PetscInt firstOf(Vec vector) {
  PetscInt first = 0;
  checkPetsc(VecGetOwnershipRange(vector, &first, nullptr));
  return first;
}

inline void moveEntries(VecScatter scatter, Vec from, Vec to, ScatterMode mode) {
  checkPetsc(VecScatterBegin(scatter, from, to, INSERT_VALUES, mode));
  checkPetsc(VecScatterEnd(scatter, from, to, INSERT_VALUES, mode));
}

/// Calls visit(length, columns, values) for one of this process's rows.
template <class Visit>
void withRowOf(Mat a, PetscInt number, const Visit& visit) {
  struct Borrowed {
    Mat a;
    PetscInt row;
    PetscInt length = 0;
    const PetscInt* columns = nullptr;
    const double* values = nullptr;
    ~Borrowed() { static_cast<void>(MatRestoreRow(a, row, &length, &columns, &values)); }
  } row{a, number};
  checkPetsc(MatGetRow(a, row.row, &row.length, &row.columns, &row.values));
  visit(row.length, row.columns, row.values);
}

/// Counts its lifetime for an event of PETSc's log.
class LoggedEvent {
 public:
  explicit LoggedEvent(const char* name) {
    checkPetsc(PetscLogEventRegister(name, MAT_CLASSID, &event_));  // it finds one that is known
    checkPetsc(PetscLogEventBegin(event_, nullptr, nullptr, nullptr, nullptr));
  }
  LoggedEvent(const LoggedEvent&) = delete;
  ~LoggedEvent() {
    static_cast<void>(PetscLogEventEnd(event_, nullptr, nullptr, nullptr, nullptr));
  }

 private:
  PetscLogEvent event_ = 0;
};

}  // namespace basisprec::detail
