// What RankRevealing does, for one scalar. It asks the route that found the rank first, and what
// that does not know of the next, which is built on first use. The members that do any work are not
// inline, so that a file which links basisprec::compiled leaves all of it out.
#pragma once

#include "basisprec/core/compiled.hpp"
#include "basisprec/rank/null_vector_check.hpp"
#include "basisprec/route/basis/dense_tableau.hpp"
#include "basisprec/route/router.hpp"

namespace basisprec::detail {

template <class Scalar>
class RankEngine {
 public:
  using Real = RealOf<Scalar>;

  Index rows() const { return kept(true).total(); }
  Index cols() const { return kept(false).total(); }

  /// Without values it only analyzes. Status::Breakdown means that a forced route declined.
  /// `samePattern` says that the last analysis or basis is worth trying.
  RankReport compute(Compressed<Scalar> a, Settings<Scalar> settings, bool samePattern,
                     const Monitor& monitor);

  /// By row, or by column.
  std::vector<char> independence(bool ofRows, const Monitor& monitor);

  /// A line as a sum of multiples of independent ones, by ascending index.
  Terms<Scalar> dependency(bool ofRows, int line, const Monitor& monitor);

  /// The kernel of A, or of Aᴴ, that is the identity on the dependent lines.
  Compressed<Scalar> nullSpace(bool ofRows, const Monitor& monitor);
  DenseMatrix<Scalar> orthonormalNullSpace(bool ofRows, const Monitor& monitor);

 private:
  const KeptLines& kept(bool ofRows) const {
    return ofRows ? problem_.kept().rows : problem_.kept().columns;
  }

  template <class Question>
  auto ask(const Question& question, const Monitor& monitor) {
    for (router_.beginCall();; router_.passOver()) {
      RouteInterface<Scalar>* route = router_.chooseFactors(problem_, monitor);
      if (route == nullptr) throw Interrupted{Status::Breakdown};
      if (auto answer = question(*route)) return std::move(*answer);
    }
  }

  const Vector<Real>& scaleOf(bool ofRows) const {
    return ofRows ? problem_.scaling().row : problem_.scaling().column;
  }

  NullVectorCheck<Scalar>& check(bool ofRows, const Monitor& monitor) {
    auto& held = checks_[ofRows ? 1 : 0];
    const auto rank = [](auto& route) { return std::optional(route.rank()); };
    return held ? *held : held.emplace(problem_, ofRows, ask(rank, monitor));
  }

  /// Returns whether x changed.
  bool polish(bool ofRows, Vector<Scalar>& x, Real share, const Monitor& monitor) {
    return check(ofRows, monitor).polish(x, share, [&](Vector<Scalar>& y) {
      ask(
          [&](auto& route) {
            const bool knows = route.refineNullVector(ofRows, FitKind::LeastSquares, y, monitor);
            return knows ? std::optional(true) : std::nullopt;
          },
          monitor);
    });
  }

  /// As RouteInterface::nullVector(), but checked, and in the user's units and numbering.
  Terms<Scalar> nullVector(bool ofRows, int line, bool dropsRounding, const Monitor& monitor);
  Terms<Scalar> polished(bool ofRows, const Terms<Scalar>& n, const Monitor& monitor);
  Compressed<Scalar> nullVectors(bool ofRows, bool dropsRounding, const Monitor& monitor);

  Problem<Scalar> problem_;
  std::array<std::optional<NullVectorCheck<Scalar>>, 2> checks_;  // for columns, and for rows
  Router<Scalar, Goal::Rank> router_;
};

template <class Scalar>
RankReport RankEngine<Scalar>::compute(Compressed<Scalar> a, Settings<Scalar> settings,
                                       bool samePattern, const Monitor& monitor) {
  if (!samePattern) router_.restart();
  checks_ = {};
  Vector<Real> ones = Vector<Real>::Ones(a.rows);
  problem_.assign(std::move(a), std::move(ones), std::move(settings));
  router_.beginCall();
  RankReport report;
  if (!problem_.settings().hasValues) {
    router_.analyze(problem_, monitor);
  } else if (router_.findRank(problem_, monitor)) {
    report = *router_.rank(problem_);
  } else {
    report.status = Status::Breakdown;
    report.route = problem_.settings().route;
  }
  return report;
}

template <class Scalar>
std::vector<char> RankEngine<Scalar>::independence(bool ofRows, const Monitor& monitor) {
  const std::vector<char> own =
      ask([&](auto& route) { return route.independence(ofRows, monitor); }, monitor);
  std::vector<char> all(kept(ofRows).total(), 0);
  for (int k = 0; k < sizeOf(own); ++k) all[kept(ofRows).original(k)] = own[k];
  return all;
}

template <class Scalar>
Terms<Scalar> RankEngine<Scalar>::polished(bool ofRows, const Terms<Scalar>& n,
                                           const Monitor& monitor) {
  const auto isIndependent =
      ask([&](auto& route) { return route.independence(ofRows, monitor); }, monitor);
  Vector<Scalar> x = Vector<Scalar>::Zero(sizeOf(isIndependent));
  for (const auto& [k, entry] : n) x[k] = entry;
  if (!polish(ofRows, x, 1, monitor)) return n;
  Terms<Scalar> better{n.front()};
  for (int k = 0; k < x.size(); ++k) {
    if (isIndependent[k] != 0 && x[k] != Scalar(0)) better.emplace_back(k, x[k]);
  }
  // The Cholesky route may also have moved dependent lines, which cannot be kept.
  return check(ofRows, monitor).passes(better) ? better : n;
}

template <class Scalar>
Terms<Scalar> RankEngine<Scalar>::nullVector(bool ofRows, int line, bool dropsRounding,
                                             const Monitor& monitor) {
  const int own = kept(ofRows).own(line);
  if (own < 0) return {{line, Scalar(1)}};
  Terms<Scalar> n =
      ask([&](auto& route) { return route.nullVector(ofRows, own, monitor); }, monitor);
  if (n.empty()) return n;
  if (!check(ofRows, monitor).passes(n)) {
    n = polished(ofRows, n, monitor);
  } else if (dropsRounding) {
    check(ofRows, monitor).dropRounding(n);
  }
  for (auto& [k, entry] : n) {
    entry *= scaleOf(ofRows)[k] / scaleOf(ofRows)[own];
    k = kept(ofRows).original(k);
  }
  return n;
}

template <class Scalar>
Terms<Scalar> RankEngine<Scalar>::dependency(bool ofRows, int line, const Monitor& monitor) {
  Terms<Scalar> terms = nullVector(ofRows, line, true, monitor);
  if (terms.empty()) return {{line, Scalar(1)}};
  terms.erase(terms.begin());
  for (auto& [other, multiple] : terms) multiple = -(ofRows ? conj(multiple) : multiple);
  std::sort(terms.begin(), terms.end(),
            [](const auto& a, const auto& b) { return a.first < b.first; });
  return terms;
}

template <class Scalar>
Compressed<Scalar> RankEngine<Scalar>::nullVectors(bool ofRows, bool dropsRounding,
                                                   const Monitor& monitor) {
  const auto vectorOf = [&](int line) { return nullVector(ofRows, line, dropsRounding, monitor); };
  return nullVectorsOf<Scalar>(independence(ofRows, monitor), vectorOf, monitor);
}

template <class Scalar>
Compressed<Scalar> RankEngine<Scalar>::nullSpace(bool ofRows, const Monitor& monitor) {
  return nullVectors(ofRows, true, monitor).transposed().transposed();  // that sorts each column
}

template <class Scalar>
DenseMatrix<Scalar> RankEngine<Scalar>::orthonormalNullSpace(bool ofRows, const Monitor& monitor) {
  // Orthogonalization may cancel, and would magnify what dropping entries adds to A n.
  const Compressed<Scalar> space = nullVectors(ofRows, false, monitor);
  NullSpace<Scalar> kernel(Vector<Real>::Ones(space.rows));
  kernel.setSparse(space, true, monitor);
  DenseMatrix<Scalar> q = kernel.orthonormal();
  // It magnifies rounding too. The columns' shares add in squares to a bound on |A Q|.
  const Real share = 1 / std::sqrt(static_cast<Real>(q.cols()));
  bool hasChanged = false;
  for (Index k = 0; k < q.cols(); ++k) {
    monitor.poll("null space");
    Vector<Scalar> x(scaleOf(ofRows).size());
    for (int i = 0; i < x.size(); ++i) x[i] = q(kept(ofRows).original(i), k) / scaleOf(ofRows)[i];
    if (!polish(ofRows, x, share, monitor)) continue;
    for (int i = 0; i < x.size(); ++i) q(kept(ofRows).original(i), k) = x[i] * scaleOf(ofRows)[i];
    hasChanged = true;
  }
  if (hasChanged && !orthonormalize(q, monitor)) throw Interrupted{Status::Breakdown};
  return q;
}

#define BASISPREC_RANK_ENGINE(linkage, Scalar) linkage template class RankEngine<Scalar>;
BASISPREC_COMPILED_SCALARS(BASISPREC_RANK_ENGINE)

}  // namespace basisprec::detail
