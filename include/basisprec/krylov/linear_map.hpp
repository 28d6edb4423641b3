// One type for every operator and preconditioner, so that each method compiles once per scalar.
#pragma once

#include <type_traits>

#include "basisprec/krylov/options.hpp"

namespace basisprec::detail {

/// Refers to an object that must outlive it; meant as a parameter type.
template <class Scalar>
class LinearMap {
 public:
  using Vec = Vector<Scalar>;

  /// The identity.
  LinearMap() = default;

  /// From a callable `(const Vector&, Vector&)` or an Eigen matrix.
  template <class Operator>
  static LinearMap product(const Operator& op) {
    return {&op, [](const void* object, const Vec& x, Vec& y) {
              const auto& self = *static_cast<const Operator*>(object);
              if constexpr (isCallable<Operator>) {
                self(x, y);
              } else {
                requireSize(self.rows(), x.size(), "the operator's column");
                requireSize(self.cols(), x.size(), "the operator's row");
                y.noalias() = self * x;
              }
            }};
  }

  /// From a callable, an object with Eigen's `solve`, or NoPreconditioner.
  template <class Preconditioner>
  static LinearMap inverse(const Preconditioner& preconditioner) {
    if constexpr (std::is_same_v<Preconditioner, NoPreconditioner>) {
      return {};
    } else if constexpr (isCallable<Preconditioner>) {
      return product(preconditioner);
    } else {
      return {&preconditioner, [](const void* object, const Vec& x, Vec& y) {
                y = static_cast<const Preconditioner*>(object)->solve(x);
              }};
    }
  }

  bool isIdentity() const { return call_ == nullptr; }

  /// The image of x: in `storage`, or x itself under the identity.
  const Vec& operator()(const Vec& x, Vec& storage) const {
    if (call_ == nullptr) return x;
    storage.resize(x.size());
    call_(object_, x, storage);
    requireSize(storage.size(), x.size(), "the operator's result");
    return storage;
  }

 private:
  using Call = void (*)(const void*, const Vec&, Vec&);

  /// Eigen matrices have an operator() of their own, for indexing, so they are ruled out first.
  template <class T>
  static constexpr bool isCallable =
      std::conjunction_v<std::negation<std::is_base_of<Eigen::EigenBase<T>, T>>,
                         std::is_invocable<const T&, const Vec&, Vec&>>;

  LinearMap(const void* object, Call call) : object_(object), call_(call) {}

  const void* object_ = nullptr;
  Call call_ = nullptr;
};

}  // namespace basisprec::detail
