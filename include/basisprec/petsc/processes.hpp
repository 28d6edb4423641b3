// The processes of a PETSc object, and the rule that lets them fail together.
//
// Any process may throw at any time. It then takes part in one last reduction, in collectively().
// The others meet it there, since each of their collective steps begins with that reduction. So all
// end with the same error, and none waits for a message that never comes.
#pragma once

#include "basisprec/core/wide.hpp"
#include "basisprec/petsc/handles.hpp"
#include "basisprec/petsc/row_set.hpp"

namespace basisprec::detail {

class Processes {
 public:
  explicit Processes(Mat a) : comm_(PetscObjectComm(reinterpret_cast<PetscObject>(a))) {
    MPI_Comm_rank(comm_, &member_);
    MPI_Comm_size(comm_, &size_);
  }

  int size() const { return size_; }
  bool isFirst() const { return member_ == 0; }

  /// Runs `work` on all processes. If it throws on one, all get the same code.
  template <class Work>
  PetscFailure collectively(const Work& work) const {
    PetscFailure failure;
    try {
      work();
      agree();
      return {};
    } catch (const PetscFailure& thrown) {
      failure = thrown;
    } catch (const std::bad_alloc&) {
      failure = {PETSC_ERR_MEM, "out of memory"};
    } catch (const std::invalid_argument&) {
      failure = {PETSC_ERR_ARG_OUTOFRANGE, "a size or a value is beyond the library's range"};
    } catch (...) {
      failure = {PETSC_ERR_LIB, "an internal error"};
    }
    if (!failure.isShared) failure.code = worstOf(failure.code);
    return failure;
  }

  /// Throws if another process has. Nothing may throw between this and the collective call.
  void agree() const {
    const PetscErrorCode code = worstOf({});
    if (code != 0) throw PetscFailure{code, "another process has failed", true};
  }

  template <class... Parameters, class... Arguments>
  void together(PetscErrorCode (*call)(Parameters...), const Arguments&... arguments) const {
    agree();
    checkPetsc(call(arguments...));
  }

  void reduce(double* values, int count, MPI_Op operation) const {
    agree();
    checkMpi(MPI_Allreduce(MPI_IN_PLACE, values, count, MPI_DOUBLE, operation, comm_));
  }

  /// Each travels as one complex number.
  void addUp(std::vector<Wide<double>>& sums) const {
    static_assert(sizeof(Wide<double>) == sizeof(std::complex<double>));
    // NOLINTNEXTLINE(readability-non-const-parameter)
    const auto add = [](void* from, void* to, int* count, MPI_Datatype* /*type*/) {
      for (int k = 0; k < *count; ++k) {
        const Wide<double>& term = static_cast<Wide<double>*>(from)[k];
        for (const double word : {term.value(), term.remainder()})
          static_cast<Wide<double>*>(to)[k].add(word);
      }
    };
    agree();
    MPI_Op operation = MPI_OP_NULL;
    checkMpi(MPI_Op_create(add, 1, &operation));
    const int code = MPI_Allreduce(MPI_IN_PLACE, sums.data(), sizeOf(sums), MPI_C_DOUBLE_COMPLEX,
                                   operation, comm_);
    MPI_Op_free(&operation);
    checkMpi(code);
  }

  double sum(double value) const { return reduce(&value, 1, MPI_SUM), value; }
  double largest(double value) const { return reduce(&value, 1, MPI_MAX), value; }

  template <class Plain>
  Plain ofFirst(Plain value) const {
    static_assert(std::is_trivially_copyable_v<Plain>);
    agree();
    checkMpi(MPI_Bcast(&value, sizeof(Plain), MPI_BYTE, 0, comm_));
    return value;
  }

  /// Gives each process those of the first one's ascending numbers that lie in its range.
  std::vector<PetscInt> deal(const std::vector<PetscInt>& numbers, const PetscInt* ranges) const {
    std::vector<int> starts(size_ + 1);
    std::vector<int> counts(size_);
    for (int p = 0; p < size_; ++p) {
      starts[p + 1] = static_cast<int>(
          std::lower_bound(numbers.begin(), numbers.end(), ranges[p + 1]) - numbers.begin());
      counts[p] = starts[p + 1] - starts[p];
    }
    int count = 0;
    agree();
    checkMpi(MPI_Scatter(counts.data(), 1, MPI_INT, &count, 1, MPI_INT, 0, comm_));
    std::vector<PetscInt> own(count);
    agree();
    checkMpi(MPI_Scatterv(numbers.data(), counts.data(), starts.data(), MPIU_INT, own.data(), count,
                          MPIU_INT, 0, comm_));
    return own;
  }

  /// Pairs of processes join their sets up a binary tree, and the first ends with the result.
  /// join(own, other) changes `own`. The other's rows come later in A.
  template <class Join>
  RowSet joinUp(RowSet own, const Join& join) const {
    PetscMPIInt tag = 0;
    together(PetscCommGetNewTag, comm_, &tag);
    for (int distance = 1; distance < size_; distance *= 2) {
      const bool sends = member_ % (2 * distance) == distance;
      const bool takes = member_ % (2 * distance) == 0 && member_ + distance < size_;
      const auto pass = [&](void* data, int count, MPI_Datatype type) {
        if (sends) checkMpi(MPI_Send(data, count, type, member_ - distance, tag, comm_));
        if (takes)
          checkMpi(MPI_Recv(data, count, type, member_ + distance, tag, comm_, MPI_STATUS_IGNORE));
      };
      RowSet other(own.lines.rows);
      RowSet& moved = sends ? own : other;
      std::array<int, 3> sizes{moved.size(), moved.lines.entries(), sizeOf(moved.labels)};
      agree();
      pass(sizes.data(), 3, MPI_INT);
      const int words = checkedCount(Index{sizes[2]} * sizeof(RowSet::Label) / sizeof(double));
      moved.lines.start.resize(sizes[0] + 1);
      moved.lines.index.resize(sizes[1]);
      moved.lines.value.resize(sizes[1]);
      moved.labels.resize(sizes[2]);
      agree();
      pass(moved.lines.start.data() + 1, sizes[0], MPI_INT);
      pass(moved.lines.index.data(), sizes[1], MPI_INT);
      pass(moved.lines.value.data(), sizes[1], MPI_DOUBLE);
      pass(moved.labels.data(), words, MPI_INT64_T);
      if (sends) own = RowSet(own.lines.rows);
      if (takes) join(own, other);
    }
    return own;
  }

 private:
  PetscErrorCode worstOf(PetscErrorCode code) const {
    int worst = code;
    const bool isReduced =
        MPI_Allreduce(MPI_IN_PLACE, &worst, 1, MPI_INT, MPI_MAX, comm_) == MPI_SUCCESS;
    return isReduced ? static_cast<PetscErrorCode>(worst) : PETSC_ERR_MPI;
  }

  MPI_Comm comm_;
  int member_ = 0;
  int size_ = 1;
};

}  // namespace basisprec::detail
