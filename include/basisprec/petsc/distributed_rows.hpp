// The rows of a PETSc matrix with their weights: the tournament among them, their scores under
// probes, and the draw by those scores. All calls but the plain getters are collective. A result is
// on the first process, unless it has an entry for each of a process's own rows.
#pragma once

#include "basisprec/core/eigen_input.hpp"
#include "basisprec/core/function_ref.hpp"
#include "basisprec/petsc/normal_sum.hpp"
#include "basisprec/petsc/options.hpp"
#include "basisprec/petsc/processes.hpp"

namespace basisprec::detail {

/// Moves vectors with the layout of A's columns to and from the first process.
class Gatherer {
 public:
  Gatherer(const Processes& processes, Mat a) {
    processes.together(MatCreateVecs, a, spread_.address(), nullptr);
    processes.together(VecScatterCreateToZero, spread_, scatter_.address(), whole_.address());
  }

  /// out = change(in) with all entries on the first process. `in` may be null. If `change` throws,
  /// out is NaN: that ends any iteration, and spares each step a message.
  template <class Change>
  void onFirst(Vec in, Vec out, const Change& change) const {
    if (in != nullptr) moveEntries(scatter_, in, whole_, SCATTER_FORWARD);
    if (OwnEntries all(whole_); all.size() > 0) {
      try {
        all = change(all);
      } catch (const std::exception&) {
        all.setConstant(std::numeric_limits<double>::quiet_NaN());
      }
    }
    moveEntries(scatter_, whole_, out, SCATTER_REVERSE);
  }

  /// `values` counts on the first process alone. The result lasts until the next call.
  Vec spread(const Processes& processes, const Vector<double>& values) const {
    processes.agree();
    onFirst(
        nullptr, spread_, [&](const auto& /*all*/) -> const auto& { return values; });
    return spread_;
  }

 private:
  OwnedVec spread_;
  OwnedVec whole_;
  Owned<VecScatter, VecScatterDestroy> scatter_;
};

class DistributedRows {
 public:
  using Values = Vector<double>;

  /// `weights` may be null. The matrix and the gatherer must outlive it.
  DistributedRows(Mat a, Vec weights, const Gatherer& gatherer)
      : processes_(a), a_(a), gatherer_(gatherer) {
    PetscInt end = 0;
    PetscInt columns = 0;
    checkPetsc(MatGetSize(a, &allRows_, &columns));
    checkPetsc(MatGetOwnershipRange(a, &first_, &end));
    unknowns_ = checkedCount(Index{columns});
    weights_.setOnes(checkedCount(Index{end - first_}));
    if (weights != nullptr) {
      const double* given = nullptr;
      checkPetsc(VecGetArrayRead(weights, &given));
      std::copy_n(given, size(), weights_.data());
      checkPetsc(VecRestoreArrayRead(weights, &given));
    }
    demand(allFinite(weights_), PETSC_ERR_FP, "a weight is NaN or infinite");
    demand((weights_.array() >= 0).all(), PETSC_ERR_ARG_OUTOFRANGE, "a weight is negative");
    for (int i = 0; i < size(); ++i) {
      withRowOf(a_, first_ + i,
                [&](Index length, const PetscInt* /*columns*/, const double* values) {
                  demand(std::all_of(values, values + length, [](double x) { return isFinite(x); }),
                         PETSC_ERR_FP, "the matrix holds a NaN or an infinity");
                  isNetwork_ = isNetwork_ && (weights_[i] == 0 || isEdge(values, length));
                  hasSquares_ = hasSquares_ && keepsSquares(values, length, weights_[i]);
                  ownEntries_ += static_cast<double>(length);
                  products_ += abs2(static_cast<double>(length));
                });
    }
    entries_ = processes_.sum(ownEntries_);
    products_ = processes_.largest(products_);
    hasSquares_ = processes_.largest(hasSquares_ ? 0 : 1) == 0;
    isNetwork_ = processes_.largest(isNetwork_ ? 0 : 1) == 0;
    processes_.together(MatCreateVecs, a, nullptr, image_.address());
  }

  int size() const { return sizeOf(weights_); }  ///< This process's rows.
  double allRows() const { return static_cast<double>(allRows_); }
  int unknowns() const { return unknowns_; }
  double entries() const { return entries_; }    ///< Of all processes.
  double products() const { return products_; }  ///< The most that one needs for its AᵀA.
  /// Whether no row has more than two entries, and any two have the same size.
  bool isNetwork() const { return isNetwork_; }
  /// Whether no entry is so tiny, with or without its weight, that AᵀW²A would lose it.
  bool hasSquares() const { return hasSquares_; }
  int processes() const { return processes_.size(); }
  const Values& weights() const { return weights_; }

  /// The same rows, with the weights 1 and 0.
  DistributedRows evenlyWeighted() const {
    DistributedRows even(a_, nullptr, gatherer_);
    even.weights_ = weights_.cwiseSign();
    even.isNetwork_ = isNetwork_;
    even.hasSquares_ = hasSquares_;
    return even;
  }

  /// The winners of all rows.
  RowSet tournament(const petsc::Options& options) const {
    constexpr double mostInPart = 1 << 27;  // entries; a match's factors must count in an int
    const auto parts = std::max(options.parts, static_cast<Index>(ownEntries_ / mostInPart) + 1);
    return processes_.joinUp(play(0, size(), parts, options.rho),
                             [&](RowSet& own, const RowSet& other) {
                               own.append(other);
                               own = winnersOf(std::move(own), options.rho);
                             });
  }

  /// Each process gives some of its rows, by their numbers in A.
  RowSet gather(const std::vector<PetscInt>& ids) const {
    RowSet own(unknowns_);
    for (const PetscInt id : ids) {
      if (id >= first_ && id < first_ + size()) take(static_cast<int>(id - first_), own);
    }
    return concatenated(std::move(own));
  }

  /// Tells each process which of its rows the first one holds.
  std::vector<PetscInt> ownAmong(const RowSet& rows) const {
    std::vector<PetscInt> ids;
    ids.reserve(rows.size());
    for (const RowSet::Label& label : rows.labels) ids.push_back(static_cast<PetscInt>(label.id));
    std::sort(ids.begin(), ids.end());
    const PetscInt* ranges = nullptr;
    checkPetsc(MatGetOwnershipRanges(a_, &ranges));
    return processes_.deal(ids, ranges);
  }

  /// The mean square of each row's product with some probes, which the first process makes. It is
  /// without the weights, but zero where they are.
  Values meanSquares(int probes, FunctionRef<Values()> probe) const {
    Values sums = Values::Zero(size());
    for (int k = 0; k < probes; ++k) {
      checkPetsc(MatMult(
          a_, gatherer_.spread(processes_, processes_.isFirst() ? probe() : Values()), image_));
      sums += OwnEntries(image_).cwiseAbs2();
    }
    return (weights_.array() > 0).select(sums / probes, 0);
  }

  /// Within a small factor, by the power method. The weights count only where they are zero.
  double largestSingularValue() const {
    constexpr int steps = 8;
    const Vec x = gatherer_.spread(
        processes_, processes_.isFirst() ? Random().probeVector<double>(unknowns_) : Values());
    double largest = 0;
    const auto normalized = [&](Vec v) {
      largest = processes_.largest(OwnEntries(v).largest());
      if (largest > 0) OwnEntries(v) /= largest;
      double norm = 0;
      processes_.together(VecNormalize, v, &norm);
      largest *= norm;
      return v;
    };
    for (int k = 0; k < steps; ++k) {
      checkPetsc(MatMult(a_, normalized(x), image_));
      OwnEntries(image_).array() *= weights_.array().sign();
      checkPetsc(MatMultTranspose(a_, normalized(image_), x));
    }
    return largest;
  }

  /// out = AᵀW²A in. Nothing in it fails on one process alone.
  void multiplyNormal(Vec in, Vec out) const {
    checkPetsc(MatMult(a_, in, image_));
    OwnEntries(image_).array() *= weights_.array().square();
    checkPetsc(MatMultTranspose(a_, image_, out));
  }

  /// About `count` rows outside `held`, with chances in proportion to their scores. Those that stay
  /// have a priority below `floor`. A row's luck depends on its number alone.
  RowSet draw(Values scores, const std::vector<PetscInt>& held, double count, double& floor) const {
    constexpr int bins = 1024;
    constexpr double perOctave = 8;  // so the count is met to a tenth
    for (const PetscInt id : held) scores[id - first_] = 0;
    for (int i = 0; i < size(); ++i) scores[i] /= 1 - Random(first_ + i).uniform();
    demand(allFinite(scores), PETSC_ERR_FP,
           "the entries or the weights span too many powers of ten");
    const double top = processes_.largest(maxNorm(scores));
    const auto binOf = [&](double priority) {
      return static_cast<int>(std::min(perOctave * std::log2(top / priority), bins - 1.0));
    };
    std::array<double, bins> counts{};
    for (const double priority : scores) {
      if (priority > 0) ++counts[binOf(priority)];
    }
    processes_.reduce(counts.data(), bins, MPI_SUM);
    int taken = 0;
    for (double sum = 0; taken + 1 < bins && sum < count;) sum += counts[taken++];
    floor = top * std::exp2(-taken / perOctave);
    RowSet own(unknowns_);
    for (int i = 0; i < size(); ++i) {
      if (scores[i] > 0 && binOf(scores[i]) < taken) take(i, own, scores[i]);
    }
    return concatenated(std::move(own));
  }

  /// AᵀW²A, in the form of withRows() or withEdges(). It has no columns if it would exceed the
  /// limits.
  Compressed<double> summedNormal(decltype(withRows) withMore, const SumLimits& limits) const {
    RowSet own(unknowns_);
    own.lines.start.assign(unknowns_ + 1, 0);
    constexpr int rowsForUnknown = 4;  // at a time; fewer would pass over the sum too often
    constexpr Index fewest = 10000;
    const Index batch = std::max(fewest, Index{rowsForUnknown} * unknowns_);
    for (Index begin = 0; begin < size() && own.size() > 0; begin += batch)
      own.lines =
          withMore(own.lines, takeAll(begin, std::min<Index>(begin + batch, size())), limits);
    const auto join = [&](RowSet& sum, const RowSet& other) {
      sum.lines = withSum(sum.lines, other.lines, limits);
    };
    return processes_.joinUp(std::move(own), join).lines;
  }

 private:
  static bool isEdge(const double* values, Index length) {
    const Eigen::Map<const Eigen::ArrayXd> row(values, length);
    const Index count = (row != 0).count();
    return count < 2 || (count == 2 && (row.abs() == row.abs().maxCoeff()).count() == 2);
  }

  static bool keepsSquares(const double* values, Index length, double weight) {
    constexpr double tiny = 1e-135;  // the square of its rounding error would soon underflow
    return weight == 0 || std::all_of(values, values + length, [&](double x) {
             return x == 0 || std::abs(x) * std::min(weight, 1.0) > tiny;
           });
  }

  /// It passes over a row without a weight or an entry.
  void take(int i, RowSet& rows, double priority = 0) const {
    if (weights_[i] == 0) return;
    withRowOf(a_, first_ + i, [&](Index length, const PetscInt* columns, const double* values) {
      for (Index p = 0; p < length; ++p) {
        if (values[p] != 0) rows.lines.push(static_cast<int>(columns[p]), values[p]);
      }
    });
    if (sizeOf(rows.lines.index) == rows.lines.entries()) return;
    rows.lines.closeColumn();
    rows.labels.push_back({first_ + i, weights_[i], priority});
  }

  RowSet takeAll(Index begin, Index end) const {
    RowSet rows(unknowns_);
    for (Index i = begin; i < end; ++i) take(static_cast<int>(i), rows);
    return rows;
  }

  RowSet play(Index begin, Index end, Index parts, double rho) const {
    if (parts <= 1 || end - begin <= 1) return winnersOf(takeAll(begin, end), rho);
    const Index middle = (begin + end) / 2;
    RowSet both = play(begin, middle, parts / 2, rho);
    both.append(play(middle, end, parts - parts / 2, rho));
    return winnersOf(std::move(both), rho);
  }

  RowSet concatenated(RowSet own) const {
    return processes_.joinUp(std::move(own),
                             [](RowSet& all, const RowSet& more) { all.append(more); });
  }

  Processes processes_;
  Mat a_;
  const Gatherer& gatherer_;
  PetscInt allRows_ = 0;
  PetscInt first_ = 0;
  int unknowns_ = 0;
  double ownEntries_ = 0;
  double entries_ = 0;
  double products_ = 0;
  bool isNetwork_ = true;
  bool hasSquares_ = true;
  Values weights_;
  OwnedVec image_;
};

}  // namespace basisprec::detail
