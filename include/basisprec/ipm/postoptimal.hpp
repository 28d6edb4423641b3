// Postoptimal analysis that is right under degeneracy (Gondzio and Terlaky 1994, 6.1).
//
//   const basisprec::Postoptimal analysis(model);
//   const auto price = analysis.ofRow(i);  // its slopes to the left and to the right
//
// The optimal value is a piecewise linear function of one cost, or of one row's bounds. An optimal
// basis gives one of its slopes, and a part of one piece. The whole truth takes two more programs
// with the same matrix, both known from any optimal vertex x and its duals:
//
// - The cone of the feasible directions from x: only the bounds that x meets are left, at zero.
// - The face of the steps from x to other optimal solutions: each variable or row whose dual is not
//   zero is held at its bound.
//
// Zero is feasible in both, whatever the rounding of x.
#pragma once

#include "basisprec/ipm/sharp_vertex.hpp"
#include "basisprec/ipm/solve_lp.hpp"

namespace basisprec {

/// It copies the model. The limits of its options hold for each call.
template <class Real = double>
class Postoptimal {
 public:
  /// Solves the model, with crossover. A result of solveLp() for it that is a vertex spares that.
  explicit Postoptimal(LinearProgram<Real> model, LpOptions options = {},
                       LpResult<Real> solution = {})
      : options_(std::move(options)), solution_(std::move(solution)), face_(std::move(model)) {
    const detail::Monitor monitor(options_);
    options_.crossover = true;
    detail::checkModel(face_);
    if (!solution_.isVertex) solution_ = solveLp(face_, options_);
    status_ = solution_.status;
    if (status_ != LpStatus::Optimal) return;
    status_ = detail::toLpStatus(detail::interruptible([&] {
      if (!solution_.isVertex) return Status::Stagnated;
      vertex_.assign(face_, solution_, monitor);
      buildFaceAndCone();
      return Status::Success;
    }));
  }

  /// One optimal vertex, if status() is Optimal.
  const LpResult<Real>& solution() const { return solution_; }
  /// Optimal if the analysis is possible. Otherwise each answer has this status too.
  LpStatus status() const { return status_; }

  /// For t added to the cost of column j. It solves up to four programs.
  Sensitivity<Real> ofColumn(Index j) const {
    detail::requireIndex(j, face_.matrix.cols(), "column");
    return answer([&](const Solver& solver, Sensitivity<Real>& s) {
      const Vec unit = Vec::Unit(face_.matrix.cols(), j);
      const Real sense = detail::senseOf(face_);
      s.leftSlope = vertex_.value[j] - sense * solver.least(face_, -sense * unit);
      s.rightSlope = vertex_.value[j] + sense * solver.least(face_, sense * unit);
      if (isKink(s, vertex_.noiseOfValue[j])) return;
      // x stays optimal until a direction that moves xⱼ starts to pay.
      const auto costOfMoving = [&](Real by) {
        LinearProgram<Real> cone = cone_;
        if (by < cone.columnLower[j] || by > cone.columnUpper[j]) return inf;
        cone.columnLower[j] = cone.columnUpper[j] = by;
        return std::max(Real(0), solver.least(cone, sense * cone.cost, MayBe::Empty));
      };
      s.from = -costOfMoving(sense);
      s.to = costOfMoving(-sense);
    });
  }

  /// For t added to both bounds of row i: its shadow prices. It solves up to four programs.
  Sensitivity<Real> ofRow(Index i) const {
    detail::requireIndex(i, face_.matrix.rows(), "row");
    return answer([&](const Solver& solver, Sensitivity<Real>& s) {
      const Real sense = detail::senseOf(face_);
      const auto slope = [&](Real side) {
        LinearProgram<Real> cone = cone_;
        cone.rowLower[i] += side;
        cone.rowUpper[i] += side;
        return side * sense * solver.least(cone, sense * cone.cost, MayBe::Empty);
      };
      s.leftSlope = slope(-1);
      s.rightSlope = slope(1);
      if (isKink(s, vertex_.noiseOfDual[face_.matrix.cols() + i])) return;
      // The duals stay optimal for as long as a point of their face can follow the row.
      LinearProgram<Real> face = face_;
      face.rowLower[i] = -inf;
      face.rowUpper[i] = inf;
      const Vec row = face.matrix.transpose() * Vec::Unit(face.matrix.rows(), i);
      s.from = std::min(Real(0), solver.least(face, row) - face_.rowUpper[i]);
      s.to = std::max(Real(0), -solver.least(face, -row) - face_.rowLower[i]);
    });
  }

  /// It solves one program.
  OptimalPartition partition() const {
    OptimalPartition found;
    found.status = attempt([&](const Solver& solver) {
      std::vector<Partition> all = vertex_.place;
      const auto [problem, undecided] = departures();
      const Vec moves = solver.solve(problem).x.tail(undecided.size());
      for (Index k = 0; k < moves.size(); ++k) {
        if (moves[k] > Real(0.5)) all[undecided[k]] = Partition::Inside;  // each is 0 or 1
      }
      found.columns.assign(all.begin(), all.begin() + face_.matrix.cols());
      found.rows.assign(all.begin() + face_.matrix.cols(), all.end());
    });
    return found;
  }

 private:
  using Vec = Vector<Real>;
  static constexpr Real inf = std::numeric_limits<Real>::infinity();

  /// Unwinds from a program without the answer that theory promises.
  struct Failure {
    LpStatus status;
  };

  /// A face has a point, and a cone's costs have a least value. Only the other can be lacking.
  enum class MayBe { Empty, Unbounded };

  struct Solver {
    const LpOptions& options;
    detail::Monitor monitor{options};

    LpResult<Real> solve(const LinearProgram<Real>& lp,
                         LpStatus allowed = LpStatus::Optimal) const {
      LpOptions nested = options;
      static_cast<Control&>(nested) = monitor.remaining();
      nested.log = nullptr;
      LpResult<Real> result = solveLp(lp, nested);
      if (result.status == LpStatus::Optimal || result.status == allowed) return result;
      const bool isVerdict =
          result.status == LpStatus::Infeasible || result.status == LpStatus::Unbounded;
      throw Failure{isVerdict ? LpStatus::Stalled : result.status};
    }

    Real least(LinearProgram<Real> lp, Vec cost, MayBe lack = MayBe::Unbounded) const {
      lp.cost = std::move(cost);
      lp.maximize = false;
      lp.offset = 0;
      const bool isCone = lack == MayBe::Empty;
      const auto result = solve(lp, isCone ? LpStatus::Infeasible : LpStatus::Unbounded);
      return result.status == LpStatus::Optimal ? result.objective : isCone ? inf : -inf;
    }
  };

  /// Columns come first, and rows after them.
  static Real& boundOf(LinearProgram<Real>& lp, Index k, bool upper) {
    const Index n = lp.matrix.cols();
    if (k < n) return (upper ? lp.columnUpper : lp.columnLower)[k];
    return (upper ? lp.rowUpper : lp.rowLower)[k - n];
  }

  void buildFaceAndCone() {
    face_.rowNames.clear();
    face_.columnNames.clear();
    cone_ = face_;
    for (Index k = 0; k < detail::sizeOf(vertex_.place); ++k) {
      for (const bool upper : {false, true}) {
        const Partition place = vertex_.place[k];
        const bool isMet =
            place == Partition::Fixed || place == (upper ? Partition::AtUpper : Partition::AtLower);
        boundOf(cone_, k, upper) = isMet ? 0 : upper ? inf : -inf;
        Real& room = boundOf(face_, k, upper);
        room = isMet || vertex_.isHeld[k] != 0 ? 0 : room - vertex_.value[k];
      }
    }
  }

  /// The program whose further variables, one for each that is at a bound with a zero dual, are 1
  /// if a direction within the face takes it off that bound. Such directions add up, and scale.
  std::pair<LinearProgram<Real>, std::vector<Index>> departures() const {
    const Index n = face_.matrix.cols();
    LinearProgram<Real> lp = cone_;
    detail::Compressed<Real> a = detail::compress<Real>(lp.matrix);
    std::vector<Index> undecided;
    for (Index k = 0; k < detail::sizeOf(vertex_.place); ++k) {
      if (vertex_.isHeld[k] != 0) boundOf(lp, k, false) = boundOf(lp, k, true) = 0;
      if (vertex_.isHeld[k] != 0 || vertex_.place[k] == Partition::Inside ||
          vertex_.place[k] == Partition::Fixed)
        continue;
      undecided.push_back(k);
      const Real inwards = vertex_.place[k] == Partition::AtLower ? 1 : -1;
      if (k >= n) a.push(static_cast<int>(k - n), -inwards);
      for (int p = k < n ? a.begin(k) : 0; k < n && p < a.end(k); ++p)
        a.push(a.index[p], inwards * a.value[p]);
      a.closeColumn();
    }
    lp.matrix = detail::eigenView(a);
    lp.maximize = true;
    lp.offset = 0;
    lp.cost.setOnes(a.cols());
    lp.cost.head(n).setZero();
    lp.columnLower.conservativeResizeLike(Vec::Zero(a.cols()));
    lp.columnUpper.conservativeResizeLike(Vec::Ones(a.cols()));
    return {std::move(lp), std::move(undecided)};
  }

  /// Makes slopes that only rounding keeps apart one.
  static bool isKink(Sensitivity<Real>& s, Real noise) {
    const Real size = std::min(std::abs(s.leftSlope), std::abs(s.rightSlope));
    const Real allowed =
        noise + detail::forPrecision<Real>(4e-10) * size;  // above a vertex's error
    if (detail::isInf(s.leftSlope) || !(std::abs(s.leftSlope - s.rightSlope) <= allowed))
      return true;
    s.leftSlope = s.rightSlope = (s.leftSlope + s.rightSlope) / 2;
    return false;
  }

  template <class Work>
  LpStatus attempt(const Work& work) const {
    try {
      if (status_ == LpStatus::Optimal) work(Solver{options_});
      return status_;
    } catch (const Failure& failure) {
      return failure.status;
    }
  }

  template <class Work>
  Sensitivity<Real> answer(const Work& work) const {
    Sensitivity<Real> s;
    const LpStatus status = attempt([&](const Solver& solver) { work(solver, s); });
    if (status != LpStatus::Optimal) s = {};
    s.status = status;
    return s;
  }

  LpOptions options_;
  LpResult<Real> solution_;
  LinearProgram<Real> face_;
  LinearProgram<Real> cone_;
  detail::SharpVertex<Real> vertex_;
  LpStatus status_ = LpStatus::Stalled;
};

}  // namespace basisprec
