// The sandwich covariance, which holds when the noise differs from row to row (White 1980), or is
// correlated within clusters (Liang and Zeger 1986).
//
// Row i moves the chosen unknowns by its score sᵢ = C aᵢᴴ wᵢ rᵢ, where r is the weighted residual.
// The result is Σ s sᴴ, over the rows or over their sums by cluster. Two ways of clusters give the
// sum of both, less that of their intersections (Cameron, Gelbach and Miller 2011).
#pragma once

#include "basisprec/lsq/residuals.hpp"
#include "basisprec/lsq/unknowns.hpp"

namespace basisprec {

/// The correction for a small sample (MacKinnon and White 1985). N counts the rows of finite,
/// positive weight, K is N less the degrees of freedom, and h a row's leverage.
enum class RobustKind {
  HC0,  ///< None.
  HC1,  ///< Times N / (N - K). With G clusters, G / (G - 1) times (N - 1) / (N - K).
  HC2,  ///< Each squared residual over 1 - h. Not with clusters, like the next.
  HC3,  ///< Each over (1 - h)².
};

/// Options of LeastSquares::robustCovariance().
struct RobustOptions {
  RobustKind kind = RobustKind::HC1;  ///< The correction.
  Labels clusters{};        ///< Rows with the same label form a cluster. Empty means none.
  Labels secondClusters{};  ///< A second way, such as years beside firms.
  double damping = 0;       ///< Of C. The last solve must have had this one, or none.
  Index column = 0;         ///< Of the last solve's b.
  Undetermined undetermined = Undetermined::Finite;  ///< For their rows and columns.
};

namespace detail {

template <class Scalar>
class RobustCovariance {
 public:
  using Real = RealOf<Scalar>;
  using Matrix = DenseMatrix<Scalar>;

  RobustCovariance(Fit<Scalar>& plain, const RobustOptions& options, Inquiry& inquiry)
      : plain_(plain),
        options_(options),
        inquiry_(inquiry),
        residuals_(plain, options.column, options.damping) {
    for (const Labels* labels : {&options.clusters, &options.secondClusters}) {
      if (labels->indices.empty()) continue;
      requireSize(sizeOf(labels->indices), plain.rows(), "the list of clusters");
      require(options.kind <= RobustKind::HC1, "clusters take only HC0 or HC1");
      ways_.push_back(&labels->indices);
    }
  }

  Matrix find(ExtendedFits<Scalar>& fits, const std::vector<Index>& unknowns) {
    Matrix units = Matrix::Zero(plain_.cols(), sizeOf(unknowns));
    for (int k = 0; k < sizeOf(unknowns); ++k) {
      requireIndex(unknowns[k], plain_.cols(), "the unknown");
      units(unknowns[k], k) = 1;
    }
    Fit<Scalar>& damped = fits.damped(plain_, options_.damping, inquiry_.monitor);
    columns_ = adjointOf(columnsOf(
        fits.subject(plain_, options_.damping, inquiry_.monitor).covarianceTimes(units, inquiry_)));
    if (options_.kind >= RobustKind::HC2) divideByRedundancy(damped);
    Matrix sum = sumOfSquares(ways_.empty() ? nullptr : ways_[0], nullptr);
    if (ways_.size() == 2)
      sum += sumOfSquares(ways_[1], nullptr) - sumOfSquares(ways_[0], ways_[1]);
    if (options_.kind == RobustKind::HC1 || &damped == &plain_) {
      const Real freedom = residuals_.freedom(plain_, damped, inquiry_);
      if (!(freedom > 0)) throw Interrupted{Status::Breakdown};
      if (options_.kind == RobustKind::HC1)
        sum *= static_cast<Real>(residuals_.observations - 1) / freedom;
    }
    if (!allFinite(sum)) throw Interrupted{Status::NotFinite};
    if (options_.kind >= RobustKind::HC2) judgeRedundancy(sum);
    return sum;
  }

 private:
  /// Of a row whose leverage cannot be told from 1. Its residual is then zero, or the row is heavy.
  Real redundancyOf(int i) const {
    return std::max(residuals_.redundancy[i], residuals_.redundancyError);
  }

  void divideByRedundancy(Fit<Scalar>& damped) {
    residuals_.findRedundancy(plain_, damped, inquiry_);
    for (int i = 0; i < plain_.rows(); ++i) {
      Scalar& r = residuals_.values[i];
      const bool isMet = residuals_.redundancy[i] <= residuals_.redundancyError &&
                         std::abs(r) <= residuals_.noise[i];
      r = isMet ? Scalar(0)
                : r / (options_.kind == RobustKind::HC2 ? std::sqrt(redundancyOf(i))
                                                        : redundancyOf(i));
    }
  }

  /// A small 1 - h has few digits. The result fails if such rows leave it under three.
  void judgeRedundancy(const Matrix& sum) {
    const Real threeDigits = std::max(Real(1e-3), 10 * cubeRootOfEps<Real>());
    Vector<Real> doubts = Vector<Real>::Zero(sum.rows());
    Vector<Scalar> score(sum.rows());
    for (int i = 0; i < plain_.rows(); ++i) {
      score.setZero();
      addScore(i, score.data());
      doubts +=
          std::min<Real>(1, 2 * residuals_.redundancyError / redundancyOf(i)) * score.cwiseAbs2();
    }
    Real error = 0;
    for (Index k = 0; k < doubts.size(); ++k)
      error = std::max(error, shareOf(doubts[k], std::abs(sum(k, k))));
    inquiry_.error = std::max<double>(inquiry_.error, error);
    if (error > threeDigits) throw Interrupted{Status::Stagnated};
  }

  void addScore(int i, Scalar* sum) const {
    for (const auto [j, entry] : residuals_.rows.entriesOf(i)) {
      const Scalar factor = entry * residuals_.values[i];
      for (Index k = 0; k < columns_.rows(); ++k) sum[k] += columns_(k, j) * factor;
    }
  }

  /// Over the clusters of rows that agree in both labels. Without any, each row is one. Under HC1
  /// it has the factor G / (G - 1).
  Matrix sumOfSquares(const std::vector<Index>* first, const std::vector<Index>* second) const {
    constexpr Index batch = 256;              // clusters in one dense product
    std::vector<std::array<Index, 3>> order;  // two labels and the row
    for (int i = 0; i < plain_.rows(); ++i) {
      const Real w = plain_.problem().allWeights()[i];
      if (w > 0 && !isInf(w))
        order.push_back(
            {first != nullptr ? (*first)[i] : i, second != nullptr ? (*second)[i] : 0, i});
    }
    if (!std::is_sorted(order.begin(), order.end())) std::sort(order.begin(), order.end());
    const Index count = columns_.rows();
    Matrix sum = Matrix::Zero(count, count);
    Matrix scores = Matrix::Zero(count, batch);
    Index clusters = 0;
    for (std::size_t p = 0; p < order.size(); ++p) {
      addScore(static_cast<int>(order[p][2]), scores.col(clusters % batch).data());
      const bool isLast = p + 1 == order.size();
      if (!isLast && order[p][0] == order[p + 1][0] && order[p][1] == order[p + 1][1]) continue;
      if (++clusters % batch != 0 && !isLast) continue;
      inquiry_.monitor.poll("covariance");
      addTimes(sum.data(), count, Scalar(1), columnsOf(scores),
               columnsOf(adjointOf(columnsOf(scores))));
      scores.setZero();
    }
    require(clusters > 1 || first == nullptr, "there must be at least two clusters");
    const Real factor = options_.kind == RobustKind::HC1 ? Real(clusters) / Real(clusters - 1) : 1;
    return (sum + adjointOf(columnsOf(sum))) * (factor / 2);
  }

  Fit<Scalar>& plain_;
  const RobustOptions& options_;
  Inquiry& inquiry_;
  Residuals<Scalar> residuals_;
  std::vector<const std::vector<Index>*> ways_;
  Matrix columns_;  // the rows of C that belong to the chosen unknowns
};

/// Puts NaN in the rows of those unknowns that are not estimable, and in their columns if it is
/// their covariance.
template <class Scalar>
void markUndetermined(Fit<Scalar>& plain, const std::vector<Index>* unknowns,
                      DenseMatrix<Scalar>& values, const Monitor& monitor) {
  const std::vector<Index> open = plain.undetermined(monitor);
  const Scalar nan(std::numeric_limits<RealOf<Scalar>>::quiet_NaN());
  for (Index k = 0; k < values.rows(); ++k) {
    if (!std::binary_search(open.begin(), open.end(), unknowns != nullptr ? (*unknowns)[k] : k))
      continue;
    for (Index l = 0; l < values.cols(); ++l) values(k, l) = nan;
    if (unknowns != nullptr) values.col(k).fill(nan);
  }
}

}  // namespace detail
}  // namespace basisprec
