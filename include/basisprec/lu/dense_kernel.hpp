// The last phase of the factorization: blocked dense elimination of a bump that has filled.
//
// Rows are chosen by partial pivoting. Columns are taken in passes of falling weighted size, so a
// nearly dependent column waits for the better ones, and a dependent one is dropped.
#pragma once

#include "basisprec/core/block_kernels.hpp"
#include "basisprec/core/dense_product.hpp"
#include "basisprec/core/sorting.hpp"
#include "basisprec/lu/active_matrix.hpp"

namespace basisprec::detail {

template <class Scalar>
class DenseKernel {
 public:
  using Real = RealOf<Scalar>;

  DenseKernel(const ActiveMatrix<Scalar>& active, Elimination<Scalar>& out)
      : out_(out), a_(out.dense) {
    std::vector<int> local(active.rowName.size(), -1);
    for (int i = 0; i < sizeOf(local); ++i) {
      if (active.rowCount[i] == 0) continue;
      local[i] = sizeOf(rowName_);
      rowName_.push_back(active.rowName[i]);
    }
    std::vector<int> order;
    for (int j = 0; j < sizeOf(active.columnName); ++j) {
      if (active.columns.size(j) > 0) order.push_back(j);
    }
    sortByKey(order, [&](int j) { return active.columns.size(j); });
    a_.setZero(sizeOf(rowName_), sizeOf(order));
    for (const int j : order) {
      for (int k = 0; k < active.columns.size(j); ++k)
        a_(local[active.columns.indices(j)[k]], sizeOf(columns_)) = active.columns.values(j)[k];
      columns_.push_back({active.columnName[j], active.weight[j], active.dropLevel[j], 0});
    }
    live_ = sizeOf(columns_);
    work_.resize(a_.rows());
  }

  /// Returns false if it paused. The next call then goes on.
  bool run(Real rowThreshold, const Monitor& monitor) {
    constexpr int slack = 2;  // a column may shrink by this within a pass, and need not wait
    while (done_ < a_.rows()) {
      const Real largest = dropDependentColumns();
      if (done_ == live_) break;
      const int before = done_;
      for (int j = done_; j < live_ && done_ < a_.rows(); ++j) {
        if (columns_[j].size >= rowThreshold * largest)
          tryColumn(j, rowThreshold * largest / slack);
        if (done_ - panel_ < panelWidth) continue;
        finishPanel();
        monitor.poll("factorize", workPerUpdate * (a_.rows() - done_) * (live_ - done_));
        if (monitor.mustPause()) return false;
      }
      finishPanel();
      if (done_ == before) break;  // only NaN or infinity is left
    }
    out_.denseSteps = done_;
    for (int k = 0; k < done_; ++k) out_.record(rowName_[k], columns_[k].name, a_(k, k));
    const auto size = static_cast<double>(done_);
    constexpr int perEntry = 10;     // rough cost of copying it in and out
    constexpr int cubePerUnit = 30;  // the 2n³/3 flops, at about twenty for each unit of work
    out_.work += size * size * (perEntry + size / cubePerUnit);
    return true;
  }

 private:
  static constexpr int panelWidth = 64;  // wider speeds up the products, but slows tryColumn()
  static constexpr double workPerUpdate = panelWidth / 6.0;  // of an entry, by one panel
  /// A block with fewer entries does not repay a second thread.
  static constexpr Index parallelSize = 2000000;

  struct Column {
    int name;
    Real weight;
    Real dropLevel;
    Real size;  // its largest weighted entry when the pass began
  };

  void swapColumns(int i, int j) {
    if (i == j) return;
    std::swap_ranges(&a_(0, i), &a_(0, i) + a_.rows(), &a_(0, j));
    std::swap(columns_[i], columns_[j]);
  }

  Real largestBelowPivots(const Scalar* column) const {
    return maxNorm(column + done_, a_.rows() - done_);
  }

  /// Returns the largest weighted entry that is left.
  Real dropDependentColumns() {
    Real largest = 0;
    for (int j = live_ - 1; j >= done_; --j) {
      const Real size = largestBelowPivots(&a_(0, j));
      if (size > columns_[j].dropLevel) {
        columns_[j].size = size * columns_[j].weight;
        largest = std::max(largest, columns_[j].size);
      } else {
        swapColumns(j, --live_);
      }
    }
    return largest;
  }

  /// Applies the open panel's row swaps and its unit triangle to one column.
  void solvePanel(Scalar* x) const {
    swapRows(x);
    for (int k = panel_; k < done_; ++k) {
      const Scalar* multiplier = &a_(0, k);
      const Scalar factor = x[k];
      for (int i = k + 1; i < done_; ++i) x[i] -= multiplier[i] * factor;
    }
  }

  void swapRows(Scalar* x) const {
    for (int k = panel_; k < done_; ++k) std::swap(x[k], x[swaps_[k - panel_]]);
  }

  /// Brings a copy of column j up to date, and pivots on it if it is large enough.
  void tryColumn(int j, Real threshold) {
    const auto left = static_cast<int>(a_.rows()) - done_;
    const int width = done_ - panel_;
    std::copy_n(&a_(0, j), a_.rows(), work_.data());
    solvePanel(work_.data());
    subtractProduct(viewOf(a_).from(done_, panel_), left, width, &work_[panel_], &work_[done_]);
    const Real size = largestBelowPivots(work_.data());
    if (!(size > columns_[j].dropLevel && size * columns_[j].weight >= threshold)) return;
    constexpr Real nearlyAll = Real(0.999);  // the vectorized modulus may round differently
    int row = done_;
    while (row + 1 < a_.rows() && !(std::abs(work_[row]) >= nearlyAll * size)) ++row;
    swapColumns(done_, j);
    Scalar* column = &a_(0, done_);
    std::copy_n(work_.data(), a_.rows(), column);
    for (int k = panel_; k <= done_; ++k) std::swap(a_(done_, k), a_(row, k));
    std::swap(rowName_[done_], rowName_[row]);
    swaps_[width] = row;
    const Scalar pivot = a_(done_, done_);
    for (int i = done_ + 1; i < done_ + left; ++i) column[i] /= pivot;
    ++done_;
  }

  void finishPanel() {
    const Index left = a_.rows() - done_;
    const Index width = done_ - panel_;
    const Index rest = live_ - done_;
    for (int j = 0; j < panel_; ++j) swapRows(&a_(0, j));
    if (left > 0 && width > 0 && rest > 0) {
      for (int j = done_; j < live_; ++j) solvePanel(&a_(0, j));
      addProduct(&a_(done_, done_), a_.rows(), Scalar(-1),
                 columnsAt<Scalar>(&a_(done_, panel_), left, width, a_.rows()),
                 columnsAt<Scalar>(&a_(panel_, done_), width, rest, a_.rows()),
                 a_.size() < parallelSize ? Threads::One : Threads::Any);
    }
    panel_ = done_;
  }

  Elimination<Scalar>& out_;
  DenseMatrix<Scalar>& a_;
  Vector<Scalar> work_;
  std::vector<int> rowName_;
  std::vector<Column> columns_;
  std::vector<int> swaps_ = std::vector<int>(panelWidth);
  int done_ = 0;   // pivots so far
  int panel_ = 0;  // first pivot not yet applied to the remaining columns
  int live_ = 0;   // columns from here on are dependent
};

}  // namespace basisprec::detail
