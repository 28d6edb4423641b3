// One type for every operator and preconditioner, so that each method compiles once per scalar.
#pragma once

#include <type_traits>

#include "basisprec/krylov/options.hpp"

namespace basisprec::detail {

template <class T, class = void>
struct HasRows : std::false_type {};
template <class T>
struct HasRows<T, std::void_t<decltype(std::declval<const T&>().rows())>> : std::true_type {};

template <class T, class Vec, class = void>
struct CanSolve : std::false_type {};
template <class T, class Vec>
struct CanSolve<T, Vec,
                std::void_t<decltype(std::declval<const T&>().solve(std::declval<const Vec&>()))>>
    : std::true_type {};

/// Refers to an object that must outlive it; meant as a parameter type.
template <class Scalar>
class LinearMap {
 public:
  using Vec = Vector<Scalar>;

  /// The identity.
  LinearMap() = default;

  /// From an Eigen matrix, or a callable that sets its second argument or returns the product.
  template <class Operator>
  static LinearMap product(const Operator& op) {
    return {&op, [](const void* object, const Vec& x, Vec& y) {
              const auto& self = *static_cast<const Operator*>(object);
              if constexpr (isCallable<Operator, const Vec&, Vec&>) {
                self(x, y);
              } else if constexpr (isCallable<Operator, const Vec&>) {
                static_assert(!std::is_void_v<decltype(self(x))>,
                              "basisprec: a callable with one argument must return the product");
                y = self(x);
              } else if constexpr (HasRows<Operator>::value) {
                if constexpr (std::is_base_of_v<Eigen::EigenBase<Operator>, Operator>) {
                  using Entry = std::conditional_t<std::is_void_v<typename Operator::Scalar>,
                                                   Scalar, typename Operator::Scalar>;
                  static_assert(
                      std::is_same_v<Entry, Scalar> || std::is_same_v<Entry, RealOf<Scalar>>,
                      "basisprec: x has another scalar type than the operator; use .cast<>()");
                }
                requireSize(self.rows(), x.size(), "the operator's column");
                requireSize(self.cols(), x.size(), "the operator's row");
                y.noalias() = self * x;
              } else {
                static_assert(
                    HasRows<Operator>::value,
                    "basisprec: an operator is an Eigen matrix, or a callable that is not "
                    "mutable and takes (const Vector& x, Vector& y) or (const Vector& x)");
              }
            }};
  }

  /// From such a callable, an object with Eigen's `solve`, or NoPreconditioner.
  template <class Preconditioner>
  static LinearMap inverse(const Preconditioner& preconditioner) {
    if constexpr (std::is_same_v<Preconditioner, NoPreconditioner>) {
      return {};
    } else if constexpr (!isCallable<Preconditioner, const Vec&, Vec&> &&
                         CanSolve<Preconditioner, Vec>::value) {
      return {&preconditioner, [](const void* object, const Vec& x, Vec& y) {
                y = static_cast<const Preconditioner*>(object)->solve(x);
              }};
    } else {
      static_assert(
          isCallable<Preconditioner, const Vec&, Vec&> || isCallable<Preconditioner, const Vec&>,
          "basisprec: a preconditioner is NoPreconditioner, has a const solve(), or is a "
          "callable that is not mutable; wrap a matrix in a lambda");
      return product(preconditioner);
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
  template <class T, class... Arguments>
  static constexpr bool isCallable =
      std::conjunction_v<std::negation<std::is_base_of<Eigen::EigenBase<T>, T>>,
                         std::is_invocable<const T&, Arguments...>>;

  LinearMap(const void* object, Call call) : object_(object), call_(call) {}

  const void* object_ = nullptr;
  Call call_ = nullptr;
};

}  // namespace basisprec::detail
