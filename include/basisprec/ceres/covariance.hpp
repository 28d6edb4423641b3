// The covariance of a solved ceres::Problem, at any rank of its Jacobian. Link basisprec::ceres.
//
//   const basisprec::CeresCovariance covariance(problem);
//   Eigen::MatrixXd block = covariance.block(pose, pose);  // in the tangent space
//
// It is the pseudo-inverse of JᵀJ, which ceres::Covariance gives only by a dense SVD.
#pragma once

#include <ceres/crs_matrix.h>
#include <ceres/problem.h>

#include <unordered_map>

#include "basisprec/lsq/least_squares.hpp"

namespace basisprec {

/// Options of CeresCovariance.
struct CeresOptions : LeastSquaresOptions {
  bool applyLossFunction = true;  ///< As in ceres::Covariance::Options.
};

/// It evaluates the Jacobian once, and keeps no reference to the problem. Parameter blocks are
/// named by their addresses. A call that fails or meets a limit throws InterruptedError.
class CeresCovariance {
 public:
  /// At the present values of the parameters.
  explicit CeresCovariance(ceres::Problem& problem, const CeresOptions& options = {})
      : solver_(options) {
    ceres::Problem::EvaluateOptions evaluation;
    evaluation.apply_loss_function = options.applyLossFunction;
    std::vector<double*> all;
    problem.GetParameterBlocks(&all);
    Index columns = 0;
    for (double* values : all) {
      const bool isConstant = problem.IsParameterBlockConstant(values);
      const Index size = problem.ParameterBlockTangentSize(values);
      numberOf_[values] = blocks_.size();
      blocks_.push_back({values, columns, size, isConstant});
      if (!isConstant) evaluation.parameter_blocks.push_back(values);
      columns += isConstant ? 0 : size;
    }
    ceres::CRSMatrix jacobian;
    if (columns > 0 && problem.NumResiduals() > 0) {  // to Ceres, an empty list means all blocks
      detail::require(problem.Evaluate(evaluation, nullptr, nullptr, nullptr, &jacobian),
                      "Ceres could not evaluate the problem");
    }
    jacobian.rows.resize(jacobian.num_rows + 1);
    solver_.compute(Eigen::Map<const ByRows>(jacobian.num_rows, columns, jacobian.rows.back(),
                                             jacobian.rows.data(), jacobian.cols.data(),
                                             jacobian.values.data()));
    requireSuccess();
  }

  /// The columns of the Jacobian: the tangent sizes of the blocks that are not constant, summed.
  Index unknowns() const { return solver_.cols(); }
  /// Its rank. A pose graph in space without an anchor has six less than its unknowns.
  Index rank() const { return solver_.rank(); }

  /// The parameter blocks that some null vector moves, in the order of GetParameterBlocks().
  std::vector<const double*> undeterminedBlocks() const {
    const std::vector<Index> open = solver_.undetermined();
    std::vector<const double*> found;
    for (const Block& block : blocks_) {
      const auto next = std::lower_bound(open.begin(), open.end(), block.first);
      if (!block.isConstant && next != open.end() && *next < block.first + block.size)
        found.push_back(block.values);
    }
    return found;
  }

  /// The covariance of two parameter blocks in their tangent spaces. A constant one has zero. It
  /// takes a solve for each eight unknowns of the smaller.
  Eigen::MatrixXd block(const double* first, const double* second) const {
    const Block& down = blockAt(first);
    const Block& across = blockAt(second);
    if (down.isConstant || across.isConstant) return Eigen::MatrixXd::Zero(down.size, across.size);
    Eigen::MatrixXd c = solver_.covariance(unknownsOf(down), unknownsOf(across));
    requireSuccess();
    return c;
  }

  /// block(p, p) for each parameter block, at the cost of a few factorizations.
  std::unordered_map<const double*, Eigen::MatrixXd> diagonalBlocks() const {
    Index widest = 1;
    for (const Block& block : blocks_) widest = std::max(widest, block.isConstant ? 1 : block.size);
    ByRows padded(widest * detail::sizeOf(blocks_),
                  unknowns());  // picks each block, and then zeros
    padded.reserve(Eigen::VectorXi::Ones(padded.rows()));
    for (Index b = 0; b < detail::sizeOf(blocks_); ++b) {
      for (Index k = 0; k < blocks_[b].size && !blocks_[b].isConstant; ++k)
        padded.insert(b * widest + k, blocks_[b].first + k) = 1;
    }
    const Eigen::MatrixXd all = solver_.predictionBlocks(padded, widest);
    requireSuccess();
    std::unordered_map<const double*, Eigen::MatrixXd> found;
    for (Index b = 0; b < detail::sizeOf(blocks_); ++b) {
      const Block& block = blocks_[b];
      Eigen::MatrixXd& c = found[block.values].setZero(block.size, block.size);
      if (!block.isConstant) c = all.block(b * widest, 0, block.size, block.size);
    }
    return found;
  }

  /// The fit with the Jacobian, for its reports, its leverages or a datum.
  LeastSquares<Eigen::SparseMatrix<double>>& solver() { return solver_; }
  /// The first of a parameter block's unknowns in that fit. It must not be constant.
  Index firstUnknown(const double* values) const {
    detail::require(!blockAt(values).isConstant, "a constant parameter block has no unknown");
    return blockAt(values).first;
  }

 private:
  using ByRows = Eigen::SparseMatrix<double, Eigen::RowMajor>;

  struct Block {
    const double* values;
    Index first;
    Index size;
    bool isConstant;
  };

  const Block& blockAt(const double* values) const {
    const auto found = numberOf_.find(values);
    detail::require(found != numberOf_.end(), "the problem has no parameter block at this address");
    return blocks_[found->second];
  }

  static std::vector<Index> unknownsOf(const Block& block) {
    std::vector<Index> unknowns(block.size);
    std::iota(unknowns.begin(), unknowns.end(), block.first);
    return unknowns;
  }

  void requireSuccess() const {
    if (solver_.info() != Eigen::Success) throw InterruptedError(solver_.solveReport().status);
  }

  std::vector<Block> blocks_;
  std::unordered_map<const double*, std::size_t> numberOf_;
  LeastSquares<Eigen::SparseMatrix<double>> solver_;
};

}  // namespace basisprec
