// Like std::optional, for an object with so many members that the code to move or destroy it would
// slow the compiler wherever it is inlined. A box moves a pointer, and only a file that fills one
// compiles the destructor.
#pragma once

#include <memory>
#include <utility>

namespace basisprec::detail {

template <class T>
class Box {
 public:
  Box() = default;
  Box(const Box& other) {
    if (other) emplace(*other);
  }
  Box(Box&& other) noexcept = default;
  Box& operator=(const Box& other) { return *this = Box(other); }
  Box& operator=(Box&& other) noexcept = default;
  ~Box() = default;

  explicit operator bool() const { return object_ != nullptr; }
  T& operator*() { return *object_; }
  const T& operator*() const { return *object_; }
  T* operator->() { return object_.get(); }
  const T* operator->() const { return object_.get(); }

  void reset() { object_.reset(); }

  template <class... Arguments>
  T& emplace(Arguments&&... arguments) {
    reset();
    object_ = {new T(std::forward<Arguments>(arguments)...), [](T* object) { delete object; }};
    return *object_;
  }

  /// The object, which is made if there is none.
  T& get() { return object_ ? *object_ : emplace(); }

 private:
  std::unique_ptr<T, void (*)(T*)> object_{nullptr, nullptr};
};

}  // namespace basisprec::detail
