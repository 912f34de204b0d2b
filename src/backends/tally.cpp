#include "backends/tally.hpp"

#include <cassert>
#include <cmath>
#include <cstring>

#include "io/npy.hpp"

namespace carmats {
namespace {

template <class T>
bool take(std::string_view& bytes, std::uint64_t count, std::vector<T>& to) {
  if (count > bytes.size() / sizeof(T)) return false;
  to.resize(count);
  if (count > 0) std::memcpy(to.data(), bytes.data(), count * sizeof(T));
  bytes.remove_prefix(count * sizeof(T));
  return true;
}

}  // namespace

void ExactSum::add(double term) {
  constexpr std::array kUnits{0x1p-80, 0x1p6, 0x1p92, 0x1p178};
  if (!(std::abs(term) < kUnits[3])) {
    ++limbs_[3];
    return;
  }
  for (int limb = 2; limb >= 0; --limb) {
    if (std::abs(term) < kUnits[limb]) continue;
    const double units = std::trunc(term / kUnits[limb]);
    limbs_[limb] += static_cast<Limb>(units);
    term -= units * kUnits[limb];
  }
}

void ExactSum::add(const ExactSum& other) {
  for (std::size_t limb = 0; limb < limbs_.size(); ++limb) limbs_[limb] += other.limbs_[limb];
}

void ExactSum::add_digits(const std::int64_t* sums) {
  for (int digit = 0; digit < digits::kCount; ++digit) {
    limbs_[digit / 3] += sums[digit] * (Limb{1} << digits::first_bit(digit % 3));
  }
}

long double ExactSum::value() const {
  long double sum = limbs_[3] == 0 ? 0 : NAN;
  for (int limb = 2; limb >= 0; --limb) {
    sum += std::ldexp(static_cast<long double>(limbs_[limb]),
                      digits::kLowestBit + limb * digits::kLimbBits);
  }
  return sum;
}

void Tally::add(const Tally& other) {
  assert(sums.size() == other.sums.size() && counts.size() == other.counts.size());
  paths += other.paths;
  for (std::size_t i = 0; i < sums.size(); ++i) sums[i].add(other.sums[i]);
  for (std::size_t i = 0; i < counts.size(); ++i) counts[i] += other.counts[i];
  samples.insert(samples.end(), other.samples.begin(), other.samples.end());
}

double Tally::in_bin(const Counts& of, std::uint32_t bin, int power) const {
  assert(bin < of.bins && (power == 1 || power == 2));
  if (!of.is_weighted) return static_cast<double>(counts[of.first_bin + bin]);
  double sum = 0;
  for (int digit = 0; digit < Counts::kWeightDigits; ++digit) {
    const std::size_t row = (power - 1) * Counts::kWeightDigits + digit;
    if (const std::uint64_t units = counts[of.first_bin + row * of.bins + bin]; units > 0)
      sum += std::ldexp(static_cast<double>(units), digits::kLowestBit + digits::first_bit(digit));
  }
  return sum;
}

// Most bins of a sketch are empty, so counts are stored as pairs of bin and count.
std::string Tally::to_bytes() const {
  std::vector<std::uint64_t> words{paths, 0};
  for (std::size_t bin = 0; bin < counts.size(); ++bin) {
    if (counts[bin] > 0) words.insert(words.end(), {bin, counts[bin]});
  }
  words[1] = words.size() - 2;
  return std::string(bytes_of<std::uint64_t>(words))
      .append(bytes_of<ExactSum>(sums))
      .append(bytes_of<double>(samples));
}

std::optional<Tally> Tally::from_bytes(const Accumulators& wanted, std::string_view bytes) {
  Tally tally(wanted);
  std::vector<std::uint64_t> head;
  std::vector<std::uint64_t> pairs;
  if (!take(bytes, 2, head) || !take(bytes, head[1], pairs) ||
      !take(bytes, wanted.sum_count, tally.sums) ||
      !take(bytes, head[0] * wanted.samples.size(), tally.samples) || !bytes.empty()) {
    return std::nullopt;
  }
  tally.paths = head[0];
  for (std::size_t i = 0; i + 1 < pairs.size(); i += 2) {
    if (pairs[i] >= tally.counts.size()) return std::nullopt;
    tally.counts[pairs[i]] = pairs[i + 1];
  }
  return tally;
}

}  // namespace carmats
