// A factorizer on UMFPACK, which is faster than Markowitz elimination on large filled bumps.
// UMFPACK is under the GPL, and so is a program that includes this header.
#pragma once

#include <umfpack.h>

#include <array>

#include "basisprec/lu/markowitz.hpp"

namespace basisprec {
namespace detail {

/// UMFPACK's functions for double and for packed std::complex<double>.
template <class Scalar>
class UmfpackLu {
 public:
  static constexpr bool complex = Eigen::NumTraits<Scalar>::IsComplex;
  static_assert(std::is_same_v<RealOf<Scalar>, double>, "UMFPACK works in double precision");

  UmfpackLu(const Compressed<Scalar>& a, double threshold) : m_(a.rows) {
    std::array<double, UMFPACK_CONTROL> control{};
    umfpack_di_defaults(control.data());
    control[UMFPACK_SCALE] = UMFPACK_SCALE_NONE;
    control[UMFPACK_PIVOT_TOLERANCE] = control[UMFPACK_SYM_PIVOT_TOLERANCE] = threshold;
    const int* start = a.start.data();
    const int* index = a.index.data();
    const auto* value = reinterpret_cast<const double*>(a.value.data());
    if constexpr (complex) {
      status_ = umfpack_zi_symbolic(m_, m_, start, index, value, nullptr, &symbolic_,
                                    control.data(), nullptr);
      if (ok())
        status_ = umfpack_zi_numeric(start, index, value, nullptr, symbolic_, &numeric_,
                                     control.data(), info_.data());
    } else {
      status_ =
          umfpack_di_symbolic(m_, m_, start, index, value, &symbolic_, control.data(), nullptr);
      if (ok())
        status_ = umfpack_di_numeric(start, index, value, symbolic_, &numeric_, control.data(),
                                     info_.data());
    }
  }
  UmfpackLu(const UmfpackLu&) = delete;
  UmfpackLu& operator=(const UmfpackLu&) = delete;
  ~UmfpackLu() {
    (complex ? umfpack_zi_free_symbolic : umfpack_di_free_symbolic)(&symbolic_);
    (complex ? umfpack_zi_free_numeric : umfpack_di_free_numeric)(&numeric_);
  }

  bool ok() const { return status_ == UMFPACK_OK; }

  Factors<Scalar> factors() {
    std::array<int, 5> n{};  // entries of L and U, rows, columns, and pivots
    (complex ? umfpack_zi_get_lunz : umfpack_di_get_lunz)(n.data(), &n[1], &n[2], &n[3], &n[4],
                                                          numeric_);
    Compressed<Scalar> lowerRows = sized(n[0]);
    Compressed<Scalar> upper = sized(n[1]);
    Factors<Scalar> f;
    f.row.resize(m_);
    f.column.resize(m_);
    f.pivot.resize(m_);
    const auto raw = [](auto& values) { return reinterpret_cast<double*>(values.data()); };
    if constexpr (complex) {
      status_ = umfpack_zi_get_numeric(
          lowerRows.start.data(), lowerRows.index.data(), raw(lowerRows.value), nullptr,
          upper.start.data(), upper.index.data(), raw(upper.value), nullptr, f.row.data(),
          f.column.data(), raw(f.pivot), nullptr, nullptr, nullptr, numeric_);
    } else {
      status_ = umfpack_di_get_numeric(lowerRows.start.data(), lowerRows.index.data(),
                                       raw(lowerRows.value), upper.start.data(), upper.index.data(),
                                       raw(upper.value), f.row.data(), f.column.data(),
                                       raw(f.pivot), nullptr, nullptr, numeric_);
    }
    if (!ok()) throw std::bad_alloc();
    const auto offDiagonal = [](int i, int j, Scalar /*x*/) { return i != j; };
    lowerRows.keepEntries(offDiagonal);
    upper.keepEntries(offDiagonal);
    f.lower = lowerRows.transposed();
    f.upper = std::move(upper);
    f.bumpSize = m_;
    constexpr double perEntry = 100;       // rough cost of the analysis and the copies
    constexpr int denseFlopsPerUnit = 20;  // rough speed of its dense kernels
    f.work =
        perEntry * (n[0] + static_cast<double>(n[1])) + info_[UMFPACK_FLOPS] / denseFlopsPerUnit;
    return f;
  }

 private:
  Compressed<Scalar> sized(int entries) const {
    Compressed<Scalar> a(m_);
    a.start.resize(m_ + 1);
    a.index.resize(entries);
    a.value.resize(entries);
    return a;
  }

  int m_;
  int status_ = UMFPACK_OK;
  void* symbolic_ = nullptr;
  void* numeric_ = nullptr;
  std::array<double, UMFPACK_INFO> info_{};
};

}  // namespace detail

/// Refactorizes bases with UMFPACK; the factors feed the same solves and updates. It cannot be
/// interrupted, and leaves crashes and singular bases to MarkowitzFactorizer.
struct UmfpackFactorizer {
  /// \cond INTERNAL
  template <class Scalar>
  static detail::Factors<Scalar> factorize(const detail::Compressed<Scalar>& a,
                                           const detail::LuOptions<RealOf<Scalar>>& options,
                                           const detail::Monitor& monitor) {
    monitor.poll("factorize");
    if (a.rows > 0 && a.rows == a.cols() && !options.selectsColumns()) {
      detail::UmfpackLu<Scalar> lu(a, options.columnThreshold);
      if (lu.ok()) {
        detail::Factors<Scalar> f = lu.factors();
        // A pivot near the drop level is left to the factorizer that can drop it.
        constexpr int margin = 16;
        bool regular = true;
        for (int k = 0; k < a.rows; ++k)
          regular = regular &&
                    std::abs(f.pivot[k]) > margin * options.dropLevel(a.columnMax(f.column[k]));
        if (regular) return f;
      }
    }
    return MarkowitzFactorizer::factorize(a, options, monitor);
  }
  /// \endcond
};

}  // namespace basisprec
