#include "shared_instance.hpp"

template class basisprec::LeastSquares<Eigen::SparseMatrix<double>>;
