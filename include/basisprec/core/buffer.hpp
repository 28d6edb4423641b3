// A vector for large arrays that are written before they are read.
#pragma once

#include <Eigen/Core>
#include <memory>
#include <utility>
#include <vector>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace basisprec::detail {

/// The first touch of small pages can take a tenth of a whole factorization. This is only advice.
EIGEN_DONT_INLINE inline void preferLargePages([[maybe_unused]] void* block,
                                               [[maybe_unused]] std::size_t bytes) {
#if defined(__linux__) && defined(MADV_HUGEPAGE)
  constexpr std::size_t largePage = std::size_t{1} << 21U;  // 2 MiB, as on x86-64
  if (std::align(largePage, largePage, block, bytes) != nullptr)
    madvise(block, bytes - bytes % largePage, MADV_HUGEPAGE);
#endif
}

/// Leaves new elements uninitialized, so that spare room is never touched and costs no pages.
template <class T>
struct UninitializedAllocator : std::allocator<T> {
  template <class U>
  struct rebind {
    using other = UninitializedAllocator<U>;
  };
  UninitializedAllocator() = default;
  template <class U>
  explicit UninitializedAllocator(const UninitializedAllocator<U>& /*other*/) {}
  T* allocate(std::size_t count) {
    T* block = std::allocator<T>::allocate(count);
    preferLargePages(block, count * sizeof(T));
    return block;
  }
  template <class U, class... Arguments>
  void construct(U* at, Arguments&&... arguments) {
    if constexpr (sizeof...(Arguments) == 0) {
      ::new (static_cast<void*>(at)) U;
    } else {
      ::new (static_cast<void*>(at)) U(std::forward<Arguments>(arguments)...);
    }
  }
};

template <class T>
using Buffer = std::vector<T, UninitializedAllocator<T>>;

}  // namespace basisprec::detail
