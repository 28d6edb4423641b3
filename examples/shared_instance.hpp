// Lets the files of a program share one compiled LeastSquares. Include this in each, and link
// shared_instance.cpp.
#pragma once

#include <basisprec/lsq/least_squares.hpp>

extern template class basisprec::LeastSquares<Eigen::SparseMatrix<double>>;
