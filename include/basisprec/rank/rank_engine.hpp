// What RankRevealing does, for one scalar. It asks the route that found the rank first, and what
// that does not know of the next, which is built on first use. The members that do any work are not
// inline, so that a file which links basisprec::compiled leaves all of it out.
#pragma once

#include "basisprec/core/compiled.hpp"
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
      RouteInterface<Scalar>* route = router_.choose(problem_, Stage::Ready, monitor);
      if (route == nullptr) throw Interrupted{Status::Breakdown};
      if (auto answer = question(*route)) return std::move(*answer);
    }
  }

  Problem<Scalar> problem_;
  Router<Scalar, Goal::Rank> router_;
};

template <class Scalar>
RankReport RankEngine<Scalar>::compute(Compressed<Scalar> a, Settings<Scalar> settings,
                                       bool samePattern, const Monitor& monitor) {
  if (!samePattern) router_.restart();
  Vector<Real> ones = Vector<Real>::Ones(a.rows);
  problem_.assign(std::move(a), std::move(ones), std::move(settings));
  router_.beginCall();
  RankReport report;
  if (!problem_.settings().hasValues) {
    router_.analyze(problem_, monitor);
  } else if (router_.choose(problem_, Stage::Ready, monitor) != nullptr) {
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
Terms<Scalar> RankEngine<Scalar>::dependency(bool ofRows, int line, const Monitor& monitor) {
  const int own = kept(ofRows).own(line);
  if (own < 0) return {};
  Terms<Scalar> terms =
      ask([&](auto& route) { return route.dependency(ofRows, own, monitor); }, monitor);
  const Vector<Real>& scale = ofRows ? problem_.scaling().row : problem_.scaling().column;
  for (auto& [other, coefficient] : terms) {
    coefficient *= scale[other] / scale[own];
    other = kept(ofRows).original(other);
  }
  std::sort(terms.begin(), terms.end(),
            [](const auto& a, const auto& b) { return a.first < b.first; });
  return terms;
}

template <class Scalar>
Compressed<Scalar> RankEngine<Scalar>::nullSpace(bool ofRows, const Monitor& monitor) {
  const auto terms = [&](int line) { return dependency(ofRows, line, monitor); };
  // Transposing twice sorts each column.
  return nullVectorsOf<Scalar>(ofRows, independence(ofRows, monitor), terms, monitor)
      .transposed()
      .transposed();
}

template <class Scalar>
DenseMatrix<Scalar> RankEngine<Scalar>::orthonormalNullSpace(bool ofRows, const Monitor& monitor) {
  const Compressed<Scalar> space = nullSpace(ofRows, monitor);
  NullSpace<Scalar> kernel(Vector<Real>::Ones(space.rows));
  kernel.setSparse(space, true, monitor);
  return kernel.orthonormal();
}

#define BASISPREC_RANK_ENGINE(linkage, Scalar) linkage template class RankEngine<Scalar>;
BASISPREC_COMPILED_SCALARS(BASISPREC_RANK_ENGINE)

}  // namespace basisprec::detail
