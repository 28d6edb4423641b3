// A callable as a parameter. Unlike a template parameter it does not have the function compiled
// again for each lambda, and unlike std::function it allocates nothing and brings little code.
#pragma once

#include <utility>

namespace basisprec::detail {

template <class Signature>
class FunctionRef;

/// The callable must outlive it.
template <class Result, class... Arguments>
class FunctionRef<Result(Arguments...)> {
 public:
  template <class Callable>
  FunctionRef(const Callable& callable)
      : object_(&callable), call_([](const void* object, Arguments... arguments) -> Result {
          return (*static_cast<const Callable*>(object))(std::forward<Arguments>(arguments)...);
        }) {}

  Result operator()(Arguments... arguments) const {
    return call_(object_, std::forward<Arguments>(arguments)...);
  }

 private:
  const void* object_;
  Result (*call_)(const void*, Arguments...);
};

}  // namespace basisprec::detail
