#pragma once

#include <optional>
#include <string>
#include <vector>

#include "payoff/contract.hpp"
#include "payoff/expression.hpp"
#include "payoff/fixings.hpp"

namespace carmats {

/// Which threshold a kind has. With `own_strike` the path sets it, and with `any_strike` it may.
enum class Takes { nothing, barrier, strike, any_strike, own_strike };

struct PayoffTerms;

struct KindRules {
  Window window;
  Takes takes;
  double sign;  ///< -1 for a put or a minimum.
  Expression (*build)(const PayoffTerms&);

  [[nodiscard]] bool is_option() const {
    return takes != Takes::nothing && takes != Takes::barrier;
  }
};

const KindRules& rules_of(Kind kind);

/// The strike of a single contract, or the barrier of a passage.
std::optional<double> argument_of(const Contract& contract);

/// A single contract on one model's grid.
struct Functional {
  /// Throws InputError.
  Functional(const Contract& contract, FixingsStore& store);

  std::string name;
  std::optional<double> argument;
  Expression payoff;  ///< Discounted.
  /// For a value of the underlying itself, such as its average, the discount; and otherwise 0.
  double share_of_underlying = 0;
  std::vector<std::string> remarks;
};

}  // namespace carmats
