// What a route is: a way to the rank of a Problem, and to its least-squares solutions.
#pragma once

#include <optional>

#include "basisprec/core/random.hpp"
#include "basisprec/route/solved.hpp"

namespace basisprec::detail {

/// What a route is compiled for. For the rank alone it leaves out the code of its solves.
enum class Goal { Rank, Fit };

enum class Stage {
  Searching,  ///< For the rank.
  HasRank,    ///< The rank and the null vectors are known.
  Ready,      ///< The factors are fitted to the weights too.
};

/// In the units of WorkMeter, and counted from the last change of the problem.
struct Forecast {
  double work = 0;            ///< Of its steps so far and the next.
  double patience = 0;        ///< What later routes may spend on one task before that step is due.
  double solveWork = 0;       ///< Of each solve once it is ready.
  double price = 0;           ///< The least that it still takes to get ready.
  double leastSolveWork = 0;  ///< The same for each solve, as in a block.
  bool isOpenEnded = false;   ///< Whether it may take any multiple of that.
  bool assumesLittleFill = false;  ///< Whether that price is a guess for a sparse factor.
  double wait = 0;                 ///< What that step has added to the patience.
  bool doubtsGap = false;          ///< Whether it has met many tiny singular values.
  bool isGuess = false;            ///< Whether the factor of that price is yet to be counted.
};

/// Whether most entries have one and the same size, as in graphs, designs of dummies and most LPs.
/// Every pivot is then stable and much fill cancels, so the row basis finds the rank quickly.
template <class Scalar>
bool isCombinatorial(const Compressed<Scalar>& a) {
  constexpr int samples = 255;  // odd, for a median; it tells the share to a few per cent
  if (a.entries() == 0) return true;
  Random random;
  std::vector<RealOf<Scalar>> sizes(samples);
  for (auto& size : sizes) size = roughAbs(a.value[random.next() % a.entries()]);
  std::sort(sizes.begin(), sizes.end());
  return 2 * std::count(sizes.begin(), sizes.end(), sizes[samples / 2]) > samples;
}

/// The entries of a sparse vector, as (index, value).
template <class Scalar>
using Terms = std::vector<std::pair<int, Scalar>>;

/// Entries of a null vector up to this share of the largest are taken for rounding errors.
template <class Real>
inline constexpr Real dependencyNoise = 16 * epsilon<Real>;  // what a solve typically leaves

/// The null vector of each dependent line, as columns.
template <class Scalar>
Compressed<Scalar> nullVectorsOf(const std::vector<char>& isIndependent,
                                 FunctionRef<Terms<Scalar>(int line)> nullVector,
                                 const Monitor& monitor) {
  Compressed<Scalar> vectors(sizeOf(isIndependent));
  for (int line = 0; line < vectors.rows; ++line) {
    if (isIndependent[line] != 0) continue;
    monitor.poll("null space");
    for (const auto& [other, entry] : nullVector(line)) vectors.push(other, entry);
    vectors.closeColumn();
  }
  return vectors;
}

/// How a route fits a vector that A does not quite reach.
enum class FitKind {
  Quick,         ///< By one solve, in whatever way its factors give.
  LeastSquares,  ///< With the least residual.
};

template <class Scalar>
struct LanesSolved {
  Lanes<RealOf<Scalar>>
      variance;  ///< vᴴ G v, found without cancellation; zero if exact rows fix it.
  Lanes<RealOf<Scalar>> error;  ///< In its root.
  /// The last correction of G v. An entry may be off by that much beyond what `error` implies,
  /// which matters where heavy rows pin its unknown. Empty if there is no such error.
  LaneVector<Scalar> lastChange;
};

template <class Scalar>
struct FactorSolves;

/// What the covariance asks of a route: solves with M = Aᴴ W² A, for eight right-hand sides at
/// once. They apply a G with M G M = M, which is zero on some dependent unknowns. Where rows are
/// exact, G is the limit for growing weights. They work on the scaled A, in a numbering of their
/// own.
template <class Scalar>
struct NormalSolves {
  using Real = RealOf<Scalar>;
  using Block = LaneVector<Scalar>;

  virtual ~NormalSolves() = default;

  /// Aᴴ.
  virtual const Compressed<Scalar>& rows() const = 0;
  /// The column of the user's A that an unknown is.
  virtual int columnOf(int j) const = 0;
  /// Likewise for an equation.
  virtual int rowOf(int i) const { return i; }
  /// Their weights over the user's.
  virtual Real weightUnit() const = 0;
  /// The number of exact rows less their rank.
  virtual int redundantExactRows() const { return 0; }
  /// Of one solve(), in the units of WorkMeter.
  virtual double solveWork() const = 0;
  /// v = G v, until the relative error in |W A G v| is below the aim.
  virtual LanesSolved<Scalar> solve(Block& v, Real aim, const Monitor& monitor) const = 0;
  /// Some x with A x = b, if there is one.
  virtual Block fit(const Block& b) const = 0;
  /// The roots of the diagonal of G, or more by a moderate factor, or those under capped weights.
  virtual Vector<Real> deviations() const = 0;
  /// The null vectors. The scale turns their entries into the user's units. In the extended
  /// precision each starts with an unknown in which the others are zero, or there are none if the
  /// route cannot reach that.
  virtual Compressed<Scalar> kernel(const Vector<Real>& scale, Precision precision,
                                    const Monitor& monitor) const = 0;
  /// Null unless they rest on a Cholesky factor, which gives many entries of G at once.
  virtual const FactorSolves<Scalar>* factor() const { return nullptr; }

  int size() const { return rows().rows; }

  Vector<Real> byOwnNumber(const Vector<Real>& byColumn) const {
    Vector<Real> own(size());
    for (int j = 0; j < size(); ++j) own[j] = byColumn[columnOf(j)];
    return own;
  }

  /// The inverse of columnOf().
  std::vector<int> ownNumbers() const {
    std::vector<int> own(size());
    for (int j = 0; j < size(); ++j) own[columnOf(j)] = j;
    return own;
  }
};

/// A route owns its factors and nothing else. It holds no reference to the problem, never calls on
/// its own for another route, and remembers no failure: the router does that.
///
/// It also has a constant `name`, and once it is Ready, `normalSolves()` returns a unique_ptr to
/// NormalSolves. That is not virtual, so that a program which wants no covariance compiles none.
///
/// Each call gets the problem that follow() last saw. A call throws only for a limit: of time, of
/// memory, or by cancellation. After that a Ready route is still Ready, and any other is discarded.
template <class Scalar>
class RouteInterface {
 public:
  using Real = RealOf<Scalar>;

  /// What the other routes have found out.
  struct Known {
    Real tolerance = -1;  ///< Problem::rankTolerance().
    int lowerBound = 0;   ///< On the rank.
    /// The route that has settled the rank, if any. This one must then end at the same.
    RouteInterface* finder = nullptr;
  };

  virtual ~RouteInterface() = default;

  /// Compares stamps, and goes back to the last stage that still holds. It is cheap.
  virtual void follow(const Problem<Scalar>& problem) = 0;
  virtual Stage stage() const = 0;
  virtual Forecast forecast() const = 0;

  /// Does the work that needs only the pattern, if it has any.
  virtual void analyze(const Problem<Scalar>& /*problem*/, const Monitor& /*monitor*/) {}

  /// Takes the next step towards Ready, and returns after that or soon after the monitor says that
  /// it must pause. The next call goes on from there. False means that it declines: these values
  /// while it is Searching, and else these weights. Weights must not sway a rank with no clear gap.
  virtual bool advance(const Problem<Scalar>& problem, const Known& known,
                       const Monitor& monitor) = 0;

  /// It will not be asked about these values again, and may free its factors.
  virtual void release() {}

  /// While it is Searching, only the lower bound and the route's name mean anything.
  virtual RankReport rank() const = 0;
  /// From HasRank on: by row or by column, whether it is independent. Empty if it does not know.
  virtual std::optional<std::vector<char>> independence(bool ofRows, const Monitor& monitor) = 0;
  /// Likewise, for Goal::Rank: the null vector of the scaled A, or for rows of Aᴴ, that is 1 at a
  /// dependent line and zero at the others. The 1 comes first. An independent line gets none.
  virtual std::optional<Terms<Scalar>> nullVector(bool ofRows, int line,
                                                  const Monitor& monitor) = 0;

  /// Likewise, for any goal: x -= G A x, or the same with Aᴴ for rows, where G is of the rank that
  /// was found and A G A is about A. So x comes closer to a null vector. False if it has no such G.
  virtual bool refineNullVector(bool ofRows, FitKind kind, Vector<Scalar>& x,
                                const Monitor& monitor) = 0;

  /// Once Ready: sets the fields that name the route and describe its factors.
  virtual void describe(LeastSquaresReport& report) const = 0;
  /// Once Ready: the solution of least norm in the user's units, or a basic one, with Success as
  /// route/stopping_rule.hpp defines it. If it must pause, it returns the guess to go on from.
  virtual Solved<Scalar> solve(const Problem<Scalar>& problem, const SolveTask<Scalar>& task,
                               Index& iterations, const Monitor& monitor) = 0;

  /// Once Ready: how many blocks of eight tasks it would solve side by side.
  virtual int blocksAtOnce() const { return 1; }

  /// solve() for two to eight tasks without a guess, in one pass over its data, or for up to that
  /// many whole blocks. It returns nothing if it has no such way. Each task that ends without
  /// Success is then solved alone.
  virtual std::vector<Solved<Scalar>> solveTogether(const Problem<Scalar>& /*problem*/,
                                                    const std::vector<SolveTask<Scalar>>& /*tasks*/,
                                                    Index& /*iterations*/,
                                                    const Monitor& /*monitor*/) {
    return {};
  }

  /// Whether normalSolves() may be called once it is Ready for these values.
  virtual bool offersNormalSolves() const { return true; }
  /// They are about to be asked for. A route that must change for that may go back to Searching.
  virtual void needNormalSolves(const Problem<Scalar>& /*problem*/) {}
};

}  // namespace basisprec::detail
