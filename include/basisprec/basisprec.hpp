// Everything in basisprec that needs only Eigen.
#pragma once

#include "basisprec/basis/basis.hpp"
#include "basisprec/cholesky/sparse_cholesky.hpp"
#include "basisprec/io/matrix_market.hpp"
#include "basisprec/io/mps.hpp"
#include "basisprec/ipm/solve_lp.hpp"
#include "basisprec/kkt/augmented_kkt.hpp"
#include "basisprec/kkt/basis_kkt.hpp"
#include "basisprec/kkt/diagonal_kkt.hpp"
#include "basisprec/kkt/direct_kkt.hpp"
#include "basisprec/kkt/inner_iteration_kkt.hpp"
#include "basisprec/krylov/inner_iterations.hpp"
#include "basisprec/krylov/krylov.hpp"
#include "basisprec/lsq/eigen_preconditioners.hpp"
#include "basisprec/lsq/least_squares.hpp"
#include "basisprec/rank/maxvolume_columns.hpp"
#include "basisprec/rank/rank_revealing.hpp"
