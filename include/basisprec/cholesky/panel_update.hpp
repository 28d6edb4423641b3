// The kernel of the factorization: C -= L D Lᴴ, for some rows of L and a C whose rows are
// scattered.
//
// D Lᴴ is first copied into strips of a few columns. A tile of rows of L then meets one strip after
// the other, with its sums in registers, and these go straight to their places in C. A complex
// product is taken as a real one of twice the rows and twice the columns.
//
// Each entry gets the same operations in the same order, whichever tile it falls in. So the rows
// can be cut anywhere and shared among threads, and no bit changes.
#pragma once

#include "basisprec/core/block_kernels.hpp"
#include "basisprec/core/prefetch.hpp"

namespace basisprec::detail {

/// D Lᴴ for some rows of L, each of which gives a column.
template <class Scalar>
struct Strips {
  /// Four real numbers.
  static constexpr int width = Eigen::NumTraits<Scalar>::IsComplex ? 2 : 4;

  Scalar* data;
  int depth;
  int columns;

  /// From one strip to the next. It is padded, or all would compete for one set of the cache.
  static constexpr int strideFor(int depth) { return (depth + 2) * width; }
  /// The room for up to this many columns, and this depth.
  static constexpr int roomFor(int size) { return (size / width + 1) * strideFor(size); }

  /// The strip that starts with column j.
  Scalar* at(int j) const { return data + j / width * strideFor(depth); }

  void fill(BlockView<Scalar> l, const RealOf<Scalar>* pivot) const {
    const int whole = columns - columns % width;
    for (int k = 0; k < depth; ++k) {
      const RealOf<Scalar> d = pivot[k];
      const Scalar* EIGEN_RESTRICT from = &l(0, k);
      Scalar* EIGEN_RESTRICT to = data + k * width;
      for (int j = 0; j < whole; j += width, to += strideFor(depth)) {
        for (int c = 0; c < width; ++c) to[c] = d * conj(from[j + c]);
      }
      for (int c = 0; c < width && whole < columns; ++c)
        to[c] = whole + c < columns ? d * conj(from[whole + c]) : Scalar(0);
    }
  }
};

/// target[j][row[i]] -= Σₖ l(i, k) strips(k, j), wherever i >= diagonal + j. Entries above that
/// line may change too.
template <class Scalar>
class PanelUpdate {
 public:
  using Real = RealOf<Scalar>;

  BlockView<Scalar> l;
  int height;  ///< Of l. Any of its rows may be read.
  Strips<Scalar> strips;
  Scalar* const* target;
  const int* row;  ///< Ascending.
  int diagonal;
  Scalar* tile;  ///< Room for tileRows() times the depth.

  static constexpr int tileRows() { return tallest * std::max(packetRows, 1); }

  /// For begin <= i < end.
  void apply(int begin, int end) const {
    if constexpr (packetRows > 0) {
      if (height >= packetRows) return applyInTiles(begin, end);
    }
    constexpr int width = Strips<Scalar>::width;
    for (int j = 0; j < strips.columns; ++j) {
      const Scalar* b = strips.at(j) + j % width;
      for (int i = std::max(begin, diagonal + j); i < end; ++i) {
        Scalar sum(0);
        for (int k = 0; k < strips.depth; ++k) sum += l(i, k) * b[Index{k} * width];
        target[j][row[i]] -= sum;
      }
    }
  }

 private:
  using Packet = typename Eigen::internal::packet_traits<Real>::type;
  static constexpr int reals = Eigen::NumTraits<Scalar>::IsComplex ? 2 : 1;
  static constexpr int packetReals = Eigen::internal::packet_traits<Real>::size;
  static constexpr int packetRows = packetReals / reals;
  static constexpr int stripReals = 4;
  static constexpr int lineBytes = 64;  // of the cache

  /// Packets in a tile. Twelve sums and four operands fill 16 registers, which leaves none for a
  /// product that is not fused.
#ifdef EIGEN_HAS_SINGLE_INSTRUCTION_MADD
  static constexpr int tallest = 3;
#else
  static constexpr int tallest = 2;
#endif

  void applyInTiles(int begin, int end) const {
    for (int i = begin; i < end;) {
      const int packets = std::min((end - i + packetRows - 1) / packetRows, height / packetRows);
      const int rows = std::min(packets, tallest) * packetRows;
      const int top = std::min(i, height - rows);  // the last tile overlaps the one before
      const int next = std::min(i + rows, end);
      const auto applyOf = [&](auto size) {
        applyTile(top, i, next,
                  std::make_integer_sequence<int, decltype(size)::value * stripReals>());
      };
      if (packets >= tallest) applyOf(std::integral_constant<int, tallest>());
      if (packets == 2 && tallest > 2) applyOf(std::integral_constant<int, 2>());
      if (packets == 1) applyOf(std::integral_constant<int, 1>());
      i = next;
    }
  }

  /// The tile starts at row `top`, and its rows [begin, end) count. Sum K is that of packet
  /// K % packets and of real column K / packets.
  template <int... K>
  EIGEN_DONT_INLINE void applyTile(int top, int begin, int end,
                                   std::integer_sequence<int, K...> /*sums*/) const {
    namespace eigen = Eigen::internal;
    constexpr int packets = sizeof...(K) / stripReals;
    constexpr int rows = packets * packetRows;
    constexpr int width = Strips<Scalar>::width;
    constexpr int worthCopying = 3 * width;  // columns; a strided tile does not stay in the cache
    const int depth = strips.depth;
    const int columns = std::min(strips.columns, end - diagonal);
    const auto* a = reinterpret_cast<const Real*>(&l(top, 0));
    Index stride = l.stride * reals;
    if (columns >= worthCopying) {
      auto* copy = reinterpret_cast<Real*>(tile);
      for (int k = 0; k < depth; ++k, a += stride) {
        for (int p = 0; p < packets; ++p, copy += packetReals)
          eigen::pstoreu(copy, eigen::ploadu<Packet>(a + p * packetReals));
      }
      a = reinterpret_cast<const Real*>(tile);
      stride = Index{packets} * packetReals;
    }
    const bool isRun = reals == 1 && end - begin == rows && row[end - 1] - row[begin] == rows - 1;
    const int aheadPerStrip =
        top + 2 * rows <= height ? depth * width / std::max(columns, 1) + 1 : 0;
    for (int j = 0, ahead = 0; j < columns; j += width) {
      const int count = std::min(width, columns - j);
      if (depth >= worthPrefetching) {
        for (int c = 0; c < count; ++c) prefetchRows<rows>(target[j + c] + row[begin]);
        for (const int last = std::min(ahead + aheadPerStrip, depth); ahead < last; ++ahead)
          prefetchRows<rows>(&l(top + rows, ahead));
      }
      Packet sums[sizeof...(K)];  // a std::array would lose the attributes of the type
      ((sums[K] = eigen::pset1<Packet>(Real(0))), ...);
      const Real* column = a;
      const auto* b = reinterpret_cast<const Real*>(strips.at(j));
      for (const Real* last = b + depth * stripReals; b != last;
           b += stripReals, column += stride) {
        Packet entries[packets];
        ((K < packets ? void(entries[K % packets] = load(column + K * packetReals)) : void()), ...);
        ((sums[K] =
              eigen::pmadd(entries[K % packets], eigen::pset1<Packet>(b[K / packets]), sums[K])),
         ...);
      }
      if (isRun && count == width) {
        std::array<Real*, stripReals> to{};
        for (int c = 0; c < width; ++c) to[c] = reinterpret_cast<Real*>(target[j + c] + row[begin]);
        (subtractPacket(to[K / packets] + K % packets * packetReals, sums[K]), ...);
        continue;
      }
      std::array<Real, sizeof...(K) * packetReals> stored;
      (eigen::pstoreu(&stored[K * packetReals], sums[K]), ...);
      scatter<rows>(stored.data() + (begin - top) * reals, row + begin, end - begin, target + j,
                    count);
    }
  }

  /// With less depth, a tile is over before its loads arrive.
  static constexpr int worthPrefetching = 16;

  template <int Rows>
  EIGEN_ALWAYS_INLINE static void prefetchRows(const Scalar* first) {
    for (int i = 0; i < Rows - 1; i += std::max<int>(1, lineBytes / sizeof(Scalar)))
      prefetch(first + i);
    prefetch(first + Rows - 1);
  }

  /// GCC would load it again for each use, and the loads would then set the pace.
  EIGEN_ALWAYS_INLINE static Packet load(const Real* from) {
    Packet loaded = Eigen::internal::ploadu<Packet>(from);
#if defined(__GNUC__) && defined(__x86_64__)
    if constexpr (packetReals > 1) asm("" : "+v"(loaded));
#endif
    return loaded;
  }

  EIGEN_ALWAYS_INLINE static void subtractPacket(Real* from, const Packet& sum) {
    namespace eigen = Eigen::internal;
    eigen::pstoreu(from, eigen::psub(eigen::ploadu<Packet>(from), sum));
  }

  /// Subtracts the sums of a tile with this many rows.
  template <int Rows>
  EIGEN_ALWAYS_INLINE static void scatter(const Real* sums, const int* row, int rows,
                                          Scalar* const* target, int columns) {
    const auto entry = [&](int i, int c) {
      if constexpr (reals == 1) {
        return sums[i + c * Rows];
      } else {
        const Real* byReal = sums + 2 * (i + 2 * c * Rows);
        const Real* byImaginary = byReal + 2 * Rows;
        return Scalar(byReal[0] - byImaginary[1], byReal[1] + byImaginary[0]);
      }
    };
    const auto scatterColumns = [&](auto... c) {
      const std::array<Scalar*, sizeof...(c)> to{target[c]...};
      for (int i = 0; i < rows; ++i) ((to[c][row[i]] -= entry(i, c)), ...);
    };
    if (columns == 1) return scatterColumns(0);
    if (columns == 2) return scatterColumns(0, 1);
    if constexpr (reals == 1) columns == 3 ? scatterColumns(0, 1, 2) : scatterColumns(0, 1, 2, 3);
  }
};

}  // namespace basisprec::detail
